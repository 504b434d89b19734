import { exprKey } from "../analysis/expr_key.ts";
import { isContiguous } from "../analysis/lanes.ts";
import { buffersWritten, definedVariables, isPure, loadsIn, storesIn, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { buffer as newBuffer } from "../buffer.ts";
import { constantValue, extractLane, load, ramp } from "../build_expr.ts";
import type { Buffer, Index } from "../expr.ts";
import type { Allocate, For, PrimFunc, Stmt } from "../stmt.ts";
import { allocate, ifStmt, seq, statementsOf, store } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { someStmt } from "../traverse.ts";
import { analyzerFor } from "./simplify.ts";

/** More than this would spill back to memory anyway. */
const MAX_ELEMENTS = 32;

/**
 * Where a loop updates the same few elements of a flat buffer in every iteration, keeps them in a local buffer for the
 * length of the loop. Code generators put such a buffer in registers.
 */
export function promoteAccumulators(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer, registers: ReadonlySet<Buffer>): Stmt {
    const promoted = stmt.kind === "for" && stmt.mode === "serial" ? promoteIn(stmt, analyzer, registers) : stmt;
    const inner = promoted.kind === "allocate" && isInRegisters(promoted)
      ? new Set([...registers, promoted.buffer])
      : registers;
    return mapChildrenIn(promoted, analyzer, (child, known) => visit(child, known, inner));
  }
  return { ...func, body: visit(func.body, analyzerFor(func), new Set()) };
}

/** One index that is not a constant, anywhere, leaves the whole buffer in memory. */
function isInRegisters({ buffer, body }: Allocate): boolean {
  return [...loadsIn(body), ...storesIn(body)].every((access) =>
    access.buffer !== buffer || extractLane(access.indices[0], 0).kind === "const"
  );
}

/** Promotes one buffer. The caller comes back to the loop for the next. */
function promoteIn(loop: For, analyzer: Analyzer, registers: ReadonlySet<Buffer>): Stmt {
  const always = certainStores(loop.body);
  for (const buffer of buffersWritten(always)) {
    // Other threads and copies reach elements that no index here shows.
    if (registers.has(buffer) || buffer.scope === "shared" || someStmt(loop, ({ kind }) => kind === "copy")) continue;
    const slots = fixedSlots(buffer, loop, always, analyzer);
    if (slots) return ifStmt(loop.extent.gt(0), promote(buffer, slots, loop));
  }
  return loop;
}

/** The stores that run whenever the statement does. One after an assert may be in range only because of it. */
function certainStores(stmt: Stmt): Stmt {
  const stmts = statementsOf(stmt);
  const check = stmts.findIndex((child) => child.kind === "assert");
  return seq(
    (check < 0 ? stmts : stmts.slice(0, check)).flatMap((child) => {
      if (child.kind === "for" && (constantValue(child.extent) ?? 0) > 0) return [certainStores(child.body)];
      return child.kind === "store" ? [child] : [];
    }),
  );
}

/** The indices at which the loop touches the buffer, if they never move, never overlap and are always written. */
function fixedSlots(buffer: Buffer, loop: For, always: Stmt, analyzer: Analyzer): Index[] | undefined {
  const indicesIn = (accesses: readonly { buffer: Buffer; indices: readonly Index[] }[]): Map<string, Index> =>
    new Map(accesses.filter((at) => at.buffer === buffer).map(({ indices }) => [exprKey(indices[0]), indices[0]]));
  const slots = [...indicesIn(storesIn(always)).values()];
  const moving = definedVariables(loop);
  const isFixed = (slot: Index): boolean => isContiguous(slot) && isPure(slot) && !usesVariable(slot, moving);
  if (slots.length > MAX_ELEMENTS || !slots.every(isFixed)) return undefined;
  if (indicesIn([...storesIn(loop), ...loadsIn(loop)]).size > slots.length) return undefined;

  const isBefore = (a: Index, b: Index): boolean =>
    analyzer.canProve(analyzer.simplify(extractLane(b, 0).sub(extractLane(a, 0))).ge(a.lanes));
  const disjoint = slots.every((a, i) => slots.slice(i + 1).every((b) => isBefore(a, b) || isBefore(b, a)));
  return disjoint ? slots : undefined;
}

function promote(buffer: Buffer, slots: readonly Index[], loop: For): Stmt {
  const copies = slots.map((slot) => ({
    slot,
    buffer: newBuffer(`${buffer.name}_kept`, buffer.dtype, [slot.lanes], "local"),
    indices: [ramp(0, 1, slot.lanes)],
  }));
  const bySlot = new Map(copies.map((copy) => [exprKey(copy.slot), copy]));
  const body = seq([
    ...copies.map((copy) => store(copy.buffer, copy.indices, load(buffer, [copy.slot]))),
    redirectAccesses(loop, (access) => access.buffer === buffer ? bySlot.get(exprKey(access.indices[0])) : undefined),
    ...copies.map((copy) => store(buffer, [copy.slot], load(copy.buffer, copy.indices))),
  ]);
  return copies.reduce<Stmt>((inner, copy) => allocate(copy.buffer, inner), body);
}
