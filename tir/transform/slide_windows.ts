// A producer of a stencil keeps the rows that the next iteration needs too, in a ring, and computes only the new ones:
//
//   for y in 0..h:                          allocate P[4, w]
//     allocate P[3, w]                      for y in 0..h:
//     for r in y..y + 3: P[r - y] = …         for r in (y == 0 ? y : y + 2)..y + 3: P[r % 4] = …
//     … P[0], P[1], P[2]                      … P[y % 4], P[(y + 1) % 4], P[(y + 2) % 4]
//
// A block's value depends only on its iterators, so a row is the same whichever iteration computes it.

import { sameExpr } from "../analysis/expr_key.ts";
import { regionsOf, storeAxes } from "../analysis/regions.ts";
import { usesVariable } from "../analysis/uses.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { linearIn } from "../arith/polynomial.ts";
import { conjuncts, constantValue, int32, select } from "../build_expr.ts";
import type { Buffer, Expr, Var } from "../expr.ts";
import { hasNote, SLIDE_HINT } from "../loop_hints.ts";
import { allocate, type Block, type For, type PrimFunc, type Stmt } from "../stmt.ts";
import { redirectAccesses, substitute } from "../substitute.ts";
import { childrenOf, mapChildren, someStmt } from "../traverse.ts";
import { commonLoops } from "./place_allocations.ts";

/** How a block's rows move with a loop. */
interface Window {
  readonly block: Block;
  readonly loop: For;
  /** The block's own loop over its rows. */
  readonly rows: For;
  /** How many of them the iteration before has computed. */
  readonly kept: number;
  /** For each of its buffers, the ring, and the axis that wraps. */
  readonly rings: ReadonlyMap<Buffer, { readonly buffer: Buffer; readonly axis: number }>;
}

/** Where a block's rows do not move steadily, the hint is dropped. */
export function slideWindows(func: PrimFunc): PrimFunc {
  if (!someStmt(func.body, (stmt) => stmt.kind === "block" && hasNote(stmt, SLIDE_HINT))) return func;
  const windows = findWindows(func);
  const rings = new Map(windows.flatMap((window) => [...window.rings]));
  function visit(stmt: Stmt): Stmt {
    const own = windows.find(({ block }) => block === stmt);
    if (own) {
      const { block, loop, rows, kept } = own;
      const isNew = rows.variable.ge(select(loop.variable.eq(loop.min), int32(0), kept));
      return { ...block, predicate: block.predicate.and(isNew) };
    }
    const here = windows.filter(({ loop }) => loop === stmt).flatMap((window) => [...window.rings.values()]);
    return here.reduce<Stmt>((body, { buffer }) => allocate(buffer, body), mapChildren(stmt, visit));
  }
  const body = redirectAccesses(visit(func.body), ({ buffer: whole, indices }) => {
    const ring = rings.get(whole);
    return ring &&
      {
        buffer: ring.buffer,
        indices: indices.with(ring.axis, indices[ring.axis].floorMod(ring.buffer.shape[ring.axis])),
      };
  });
  return { ...func, scratch: func.scratch.filter((buffer) => !rings.has(buffer)), body };
}

function findWindows(func: PrimFunc): Window[] {
  const homes = commonLoops(func.body);
  const windows: Window[] = [];
  function visit(stmt: Stmt, loops: readonly For[]): void {
    if (stmt.kind !== "block") {
      return childrenOf(stmt).forEach((child) => visit(child, stmt.kind === "for" ? [...loops, stmt] : loops));
    }
    const { writes } = regionsOf(stmt);
    if (!hasNote(stmt, SLIDE_HINT) || stmt.init || writes.length === 0) return;
    const home = homes.get(writes[0])!.at(-1);
    const isPrivate = (buffer: Buffer): boolean => func.scratch.includes(buffer) && homes.get(buffer)!.at(-1) === home;
    const depth = loops.findIndex(({ variable }) => variable === home);
    const window = depth >= 0 && writes.every(isPrivate) && isOnlyWriter(stmt, loops[depth]) &&
      windowOf(stmt, loops[depth], loops.slice(depth + 1));
    if (window) windows.push(window);
  }
  visit(func.body, []);
  return windows;
}

function isOnlyWriter(block: Block, loop: For): boolean {
  const { writes, loads } = regionsOf(block);
  const isRival = (other: Stmt): boolean =>
    other.kind === "block" && other !== block && regionsOf(other).writes.some((buffer) => writes.includes(buffer));
  return !someStmt(loop, isRival) && !loads.some(({ buffer }) => writes.includes(buffer));
}

function windowOf(block: Block, loop: For, own: readonly For[]): Window | undefined {
  const [iter, ...others] = block.iters.filter(({ value }) => usesVariable(value, loop.variable));
  const line = iter && linearIn(iter.value, loop.variable);
  if (loop.mode !== "serial" || !line || others.length > 0) return undefined;
  const [rows, ...more] = own.filter(({ variable }) => usesVariable(line.rest, variable));
  if (!rows || more.length > 0 || constantValue(rows.min) !== 0) return undefined;
  const step = constantValue(line.stride) ?? 0;
  const height = constantValue(rows.extent) ?? 0;
  if (step < 1 || height <= step || constantValue(linearIn(line.rest, rows.variable)?.stride ?? int32(0)) !== 1) {
    return undefined;
  }

  // All else about an instance must follow from its row alone.
  const analyzer = new Analyzer();
  const next = new Map<Var, Expr>([[loop.variable, loop.variable.add(1)], [rows.variable, rows.variable.sub(step)]]);
  const isSteady = (expr: Expr): boolean =>
    sameExpr(analyzer.simplify(expr), analyzer.simplify(substitute(expr, next)));
  const bounds = own.flatMap(({ min, extent }) => [min, extent]);
  if (![...block.iters.map(({ value }) => value), ...conjuncts(block.predicate), ...bounds].every(isSteady)) {
    return undefined;
  }

  const length = int32(2 ** Math.ceil(Math.log2(height)));
  const axes = regionsOf(block).writes.map((buffer) => ({
    buffer,
    axis: storeAxes(block, buffer)?.indexOf(iter) ?? -1,
  }));
  if (axes.some(({ axis }) => axis < 0)) return undefined;
  const rings = new Map(axes.map(({ buffer, axis }) => {
    return [buffer, { buffer: { ...buffer, shape: buffer.shape.with(axis, length) }, axis }];
  }));
  return { block, loop, rows, kept: height - step, rings };
}
