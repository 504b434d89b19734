// A buffer that each iteration fills and then reads gets two halves, so that one is filled while the other is read:
//
//   for k in 0..n:          fill(0) into half 0
//     fill(k)               for k in 0..n:
//     use(k)                  if k + 1 < n: fill(k + 1) into half (k + 1) % 2
//                             use(k) from half k % 2

import { usesSizesOnly } from "../analysis/access_site.ts";
import { buffersRead, buffersWritten, isPure, usesVariable } from "../analysis/uses.ts";
import { elementCount } from "../buffer.ts";
import { int32 } from "../build_expr.ts";
import { MAX_EXTENT } from "../dtype.ts";
import type { Buffer, Index } from "../expr.ts";
import { allocate, type For, ifStmt, NOTHING, type PrimFunc, seq, statementsOf, type Stmt } from "../stmt.ts";
import { freshCopy, redirectAccesses } from "../substitute.ts";
import { mapChildren, rewriteStmt, someStmt, visitStmts } from "../traverse.ts";
import { commonLoops } from "./place_allocations.ts";

/** With a buffer's name after it, this annotates the loop in each iteration of which that buffer is filled anew. */
const MARK = "doubleBuffer:";

/** Blocks are about to go. Hands the `doubleBuffer` of each to the innermost loop that holds all uses of its buffer. */
export function markDoubleBuffered({ body, scratch }: PrimFunc): Stmt {
  const chosen = new Set<Buffer>();
  visitStmts(body, (stmt) => {
    if (stmt.kind === "block" && stmt.annotations?.doubleBuffer) buffersWritten(stmt).forEach((it) => chosen.add(it));
  });
  if (chosen.size === 0) return body;
  const loops = commonLoops(body);
  return rewriteStmt(body, {
    stmt(stmt) {
      if (stmt.kind !== "for") return stmt;
      const here = scratch.filter((buffer) => chosen.has(buffer) && loops.get(buffer)?.at(-1) === stmt.variable);
      const marks = Object.fromEntries(here.map(({ name }) => [MARK + name, true]));
      return here.length === 0 ? stmt : { ...stmt, annotations: { ...stmt.annotations, ...marks } };
    },
  });
}

/** Double-buffers what was marked. Where the next fill cannot be done early, the hint is dropped. */
export function injectDoubleBuffers(func: PrimFunc): PrimFunc {
  if (!someStmt(func.body, (stmt) => markedNames(stmt).length > 0)) return func;
  const loops = commonLoops(func.body);
  const doubled = new Map<Buffer, Buffer>();
  const allocated = new Set<Buffer>();

  function visit(stmt: Stmt): Stmt {
    if (stmt.kind === "allocate") allocated.add(stmt.buffer);
    const visited = mapChildren(stmt, visit);
    if (visited.kind === "allocate" && doubled.has(visited.buffer)) {
      return allocateDoubled(visited.buffer, visited.body);
    }
    const names = markedNames(visited);
    if (visited.kind !== "for" || names.length === 0) return visited;

    const marked = [...buffersWritten(visited)].filter((buffer) =>
      names.includes(buffer.name) && allocated.has(buffer) && loops.get(buffer)?.at(-1) === visited.variable
    );
    const annotations = Object.entries(visited.annotations!).filter(([key]) => !key.startsWith(MARK));
    const loop = { ...visited, annotations: Object.fromEntries(annotations) };
    const { locals, stmts } = unwrap(loop.body);
    const buffers = marked.filter((buffer) => canFillEarly(buffer, loop, stmts));
    if (buffers.length === 0) return loop;
    for (const buffer of buffers) doubled.set(buffer, withTwoHalves(buffer));
    const pipelined = pipeline(loop, stmts, locals.filter((it) => !doubled.has(it)), buffers, doubled);
    return locals.filter((it) => doubled.has(it)).reduceRight((body, it) => allocateDoubled(it, body), pipelined);
  }

  function allocateDoubled(buffer: Buffer, body: Stmt): Stmt {
    const count = elementCount(buffer);
    const condition = count.lt(MAX_EXTENT);
    const message = [`"${buffer.name}" has `, count, " elements, which is too many to double-buffer"];
    const check: Stmt = condition.kind === "const" && condition.value
      ? NOTHING
      : { kind: "assert", condition, message };
    return seq([check, allocate(doubled.get(buffer)!, body)]);
  }
  return { ...func, body: visit(func.body) };
}

function markedNames(stmt: Stmt): string[] {
  const keys = stmt.kind === "for" ? Object.keys(stmt.annotations ?? {}) : [];
  return keys.filter((key) => key.startsWith(MARK)).map((key) => key.slice(MARK.length));
}

/** The buffers that are allocated round a whole body, and the statements inside. */
function unwrap(body: Stmt): { locals: Buffer[]; stmts: readonly Stmt[] } {
  const locals: Buffer[] = [];
  for (; body.kind === "allocate"; body = body.body) locals.push(body.buffer);
  return { locals, stmts: statementsOf(body) };
}

/** Whether the statements that write the buffer come first, and need nothing else that the loop does. */
function canFillEarly(buffer: Buffer, loop: For, stmts: readonly Stmt[]): boolean {
  if (loop.mode !== "serial" && loop.mode !== "unrolled") return false;
  if (!isPure(loop.min) || !isPure(loop.extent) || !buffer.shape.every(usesSizesOnly)) return false;
  if (someStmt(loop, ({ kind }) => kind === "assert" || kind === "barrier" || kind === "hostCall")) return false;
  const fills = stmts.filter((stmt) => buffersWritten(stmt).has(buffer));
  const earlier = stmts.slice(0, stmts.indexOf(fills.at(-1)!)).filter((stmt) => !fills.includes(stmt));
  if (buffersRead(seq(earlier)).has(buffer)) return false;

  const fill = seq(fills);
  const own = new Set([buffer]);
  visitStmts(fill, (stmt) => stmt.kind === "allocate" && own.add(stmt.buffer));
  const changing = new Set([...buffersWritten(loop), ...unwrap(loop.body).locals]);
  const bound = new Set(stmts.flatMap((stmt) => stmt.kind === "bind" ? [stmt.variable] : []));
  const isWhole = !someStmt(fill, (stmt) => stmt.kind === "allocate" && stmt.buffer === buffer);
  return isWhole && !usesVariable(fill, bound) &&
    [...buffersRead(fill), ...buffersWritten(fill)].every((used) => own.has(used) || !changing.has(used));
}

function withTwoHalves(buffer: Buffer): Buffer {
  return { ...buffer, shape: [(buffer.shape[0] ?? int32(1)).mul(2), ...buffer.shape.slice(1)] };
}

function pipeline(
  loop: For,
  stmts: readonly Stmt[],
  locals: readonly Buffer[],
  buffers: readonly Buffer[],
  doubled: ReadonlyMap<Buffer, Buffer>,
): Stmt {
  const { variable: k, min, extent } = loop;
  const inHalfFor = (iteration: Index, stmt: Stmt): Stmt =>
    redirectAccesses(stmt, ({ buffer, indices: [first = int32(0), ...rest] }) => {
      if (!buffers.includes(buffer)) return undefined;
      const start = iteration.floorMod(2).mul(buffer.shape[0] ?? 1);
      return { buffer: doubled.get(buffer)!, indices: [start.add(first), ...rest] };
    });
  const fills = stmts.filter((stmt) => buffers.some((buffer) => buffersWritten(stmt).has(buffer)));
  const fillFor = (iteration: Index): Stmt => inHalfFor(iteration, freshCopy(seq(fills), new Map([[k, iteration]])));
  const uses = inHalfFor(k, seq(stmts.filter((stmt) => !fills.includes(stmt))));
  const body = seq([
    ifStmt(k.add(1).lt(min.add(extent)), fillFor(k.add(1))),
    locals.reduceRight<Stmt>((inner, local) => allocate(local, inner), uses),
  ]);
  return seq([ifStmt(extent.gt(0), fillFor(min)), { ...loop, body }]);
}
