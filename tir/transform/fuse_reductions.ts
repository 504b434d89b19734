// Sibling reductions, which run over the same range and read the same data, share one pass over it:
//
//   for k in 0..n: low = min(low, A[k])           for k in 0..n:
//   for k in 0..n: high = max(high, A[k])           low = min(low, A[k]); high = max(high, A[k])
//
// Neither touches what the other writes, so their iterations may go in any order.

import { sameExpr } from "../analysis/expr_key.ts";
import { holdsVectorized } from "../analysis/lane_count.ts";
import { buffersRead, buffersWritten, isPure } from "../analysis/uses.ts";
import type { Buffer } from "../expr.ts";
import { annotated, STAGES, stagesOf } from "../loop_hints.ts";
import { type For, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { mapChildren, someStmt } from "../traverse.ts";

/** More sums than this would not fit in registers. */
const MAX_SIBLINGS = 6;
/** How many statements may stand between two siblings. It keeps the pass linear. */
const MAX_DISTANCE = 4;

/** A statement, with the storage that it uses. */
interface Item {
  readonly stmt: Stmt;
  readonly reads: ReadonlySet<Buffer>;
  readonly writes: ReadonlySet<Buffer>;
  /** How many reductions have been fused in it: none, if it is not one. */
  readonly siblings: number;
}

export function fuseReductions(func: PrimFunc): PrimFunc {
  return { ...func, body: visit(func.body) };
}

function visit(stmt: Stmt): Stmt {
  if (stmt.kind !== "seq" || stmt.body.filter(isReduction).length < 2) return mapChildren(stmt, visit);
  const items: Item[] = [];
  for (const child of stmt.body) {
    const item = itemOf(child, Number(isReduction(child)));
    const recent = items.slice(-MAX_DISTANCE - 1);
    const at = recent.findLastIndex((earlier, i) => areSiblings(earlier, item, recent.slice(i + 1)));
    if (at < 0) {
      items.push(item);
      continue;
    }
    const [sibling] = items.splice(items.length - recent.length + at, 1);
    items.push(itemOf(fused(sibling.stmt as For, child as For), sibling.siblings + 1));
  }
  return seq(items.map((item) => mapChildren(item.stmt, visit)));
}

function itemOf(stmt: Stmt, siblings: number): Item {
  const storage = (buffers: Set<Buffer>): Set<Buffer> => new Set([...buffers].map((it) => it.viewOf ?? it));
  return { stmt, reads: storage(buffersRead(stmt)), writes: storage(buffersWritten(stmt)), siblings };
}

/** A nest round a loop that updates what it writes. A register tile has a vectorized loop inside that, and is full. */
function isReduction(root: Stmt): boolean {
  return root.kind === "for" && !isFence(root) && someStmt(root, (loop) => {
    if (loop.kind !== "for" || loop.mode !== "serial" || holdsVectorized(loop)) return false;
    return someStmt(loop, (stmt) => stmt.kind === "store" && buffersRead(stmt.value).has(stmt.buffer));
  });
}

function isFence(root: Stmt): boolean {
  return someStmt(root, ({ kind }) => kind === "assert" || kind === "hostCall" || kind === "barrier");
}

/** The first must be free to move down, past what stands between them. */
function areSiblings(first: Item, second: Item, between: readonly Item[]): boolean {
  if (first.siblings === 0 || second.siblings === 0 || first.siblings >= MAX_SIBLINGS) return false;
  const [a, b] = [first.stmt, second.stmt] as For[];
  const isAlike = a.mode === b.mode && sameExpr(a.min, b.min) && sameExpr(a.extent, b.extent) && isPure(a.extent) &&
    hintsOf(a) === hintsOf(b);
  const isUnrelated = (other: Item): boolean =>
    !isFence(other.stmt) && !meet(first.writes, other.reads) && !meet(first.writes, other.writes) &&
    !meet(first.reads, other.writes);
  return isAlike && isPure(a.min) && meet(first.reads, second.reads) && [...between, second].every(isUnrelated);
}

function hintsOf({ annotations }: For): string {
  return JSON.stringify({ ...annotations, [STAGES]: undefined });
}

function meet(a: ReadonlySet<Buffer>, b: ReadonlySet<Buffer>): boolean {
  return [...a].some((buffer) => b.has(buffer));
}

function fused(first: For, second: For): For {
  const moved = substitute(second.body, new Map([[second.variable, first.variable]]));
  const loop = { ...first, body: seq([first.body, moved]) };
  const stages = [first, second].flatMap(stagesOf);
  return stages.length > 0 ? annotated(loop, { [STAGES]: JSON.stringify(stages) }) : loop;
}
