// No schedule reaches the loops inside a block, which `te.extern`, `te.scan` and ragged reductions make. So lowering
// decides for them what a default schedule would.

import { carriesDependence } from "../analysis/dependence.ts";
import { Divergence } from "../analysis/divergence.ts";
import { hasEffects } from "../analysis/effects.ts";
import { channelLoopOf, holdsVectorized, repaysGathers } from "../analysis/lane_count.ts";
import { nodeCount, storesIn } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { ceilDiv, constantValue, variable } from "../build_expr.ts";
import { annotated, countIn, hasNote, INNER_LOOP, PARTIALS_HINT } from "../loop_hints.ts";
import { type Block, type For, forLoop, type PrimFunc, type Stmt } from "../stmt.ts";
import { mapChildren, someStmt } from "../traverse.ts";
import { withPureBounds } from "./loop_range.ts";
import { analyzerFor } from "./simplify.ts";
import { unrollIn } from "./unroll.ts";

/** A loop of up to this many iterations, such as one over channels, is unrolled if its copies stay this small. */
const MAX_UNROLLED_EXTENT = 4;
const MAX_UNROLLED_NODES = 1000;
/** Short enough to keep threads evenly busy, and long enough for many strips. */
const PIECE = 256;

/** Marks the serial and parallel loops inside blocks, and hands them their block's hint. */
export function markInnerLoops(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, block?: Block): Stmt {
    if (stmt.kind === "for" && stmt.intrinsic) return stmt;
    if (stmt.kind === "block") return mapChildren(stmt, (child) => visit(child, stmt.isGroup ? undefined : stmt));
    const visited = mapChildren(stmt, (child) => visit(child, block));
    if (!block || visited.kind !== "for" || (visited.mode !== "serial" && visited.mode !== "parallel")) return visited;
    const partials = countIn(block, PARTIALS_HINT);
    return annotated(visited, { [INNER_LOOP]: true, ...partials && { [PARTIALS_HINT]: partials } });
  }
  return { ...func, body: visit(func.body) };
}

/** Unrolls the short ones, and vectorizes the innermost whose iterations are proved independent. */
export function scheduleInnerLoops(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && stmt.mode === "vectorized") return mapChildren(stmt, unrollShort);
    const loop = mapChildrenIn(stmt, analyzer, visit);
    if (loop.kind !== "for" || !hasNote(loop, INNER_LOOP)) return loop;
    if (loop.mode === "parallel") return whyNotVectorized(loop, analyzer) ? loop : withPureBounds(loop, inPieces);
    if (isShort(loop)) return { ...loop, mode: "unrolled" };
    return whyNotVectorized(loop, analyzer) ? loop : { ...loop, mode: "vectorized" };
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

/** Threads share the pieces, and each piece runs in vectors. */
function inPieces(loop: For): Stmt {
  const piece = variable("piece");
  const done = piece.mul(PIECE);
  const part: For = { ...loop, mode: "vectorized", min: loop.min.add(done), extent: loop.extent.sub(done).min(PIECE) };
  return { ...forLoop(piece, ceilDiv(loop.extent.max(0), PIECE), part, "parallel"), annotations: loop.annotations };
}

function unrollShort(stmt: Stmt): Stmt {
  const loop = mapChildren(stmt, unrollShort);
  return loop.kind === "for" && hasNote(loop, INNER_LOOP) && loop.mode === "serial" && isShort(loop)
    ? { ...loop, mode: "unrolled" }
    : loop;
}

function isShort(loop: For): boolean {
  const extent = constantValue(loop.extent) ?? Infinity;
  const holdsLongLoop = someStmt(loop.body, (stmt) => stmt.kind === "for" && stmt.mode !== "unrolled");
  return extent <= MAX_UNROLLED_EXTENT && !holdsLongLoop && extent * nodeCount(loop.body) <= MAX_UNROLLED_NODES;
}

/** The reason that a loop inside a block stays serial, and what to change. */
export function whyNotVectorized(loop: For, analyzer: Analyzer): string | undefined {
  if (hasEffects(loop)) return "it calls a host function";
  if (someStmt(loop.body, (it) => it.kind === "for" && it.mode === "parallel")) return "it holds a parallel loop";
  if (holdsVectorized((channelLoopOf(loop) ?? loop).body)) return "it holds a vectorized loop";
  const unrolled = { ...loop, body: unrollIn(loop.body) };
  const divergence = new Divergence(unrolled);
  const carrier = loop.mode === "serial" && carriesDependence(divergence, analyzer);
  if (carrier) {
    return `one iteration may use an element of "${carrier.name}" that another writes. ` +
      `If none does, give the loop { mode: "vectorized" }`;
  }
  if (divergence.obstacle) return divergence.obstacle;
  const scattered = storesIn(unrolled).find((it) => !divergence.privates.has(it.buffer) && divergence.isGather(it));
  if (scattered) {
    return `it writes "${scattered.buffer.name}" at scattered elements. Put the loop over its last axis innermost`;
  }
  // Lanes follow a branch on data without mispredicting it.
  const branchesOnData = someStmt(loop.body, (it) => it.kind === "if" && divergence.dependsOnData(it.condition));
  return branchesOnData || repaysGathers(divergence) ? undefined : "it mostly gathers, which scalar code does as fast";
}
