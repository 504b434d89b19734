// The fast paths that a loop can miss, each in words that give the reason and what to change.

import type { Access, Analyzer, Expr, For, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  accumulationsOf,
  bitsOf,
  channelLoopOf,
  childrenOf,
  constantValue,
  Divergence,
  hasEffects,
  hasNote,
  holdsVectorized,
  INNER_LOOP,
  isFloat,
  isInt,
  isPure,
  MAX_UNROLLED_NODES,
  nodeCount,
  obstacleTo,
  PARTIALS_HINT,
  repaysGathers,
  roundsWhenRegrouped,
  someStmt,
  visitExprs,
  whyNotVectorized,
} from "../../../tir/mod.ts";

/** A loop this short is no loss. */
const MAX_TRIVIAL_EXTENT = 8;

export function gatherMiss({ buffer, indices }: Access): string {
  const slow = `"${buffer.name}" is accessed one lane at a time`;
  if (!indices.every(isPure)) return `${slow}, because data gives its index. Only a table of up to 256 bytes is not`;
  return `${slow}, because neighbouring lanes use distant elements. If you can, put the axis that they move along last`;
}

export function checkMiss(subject: string): string {
  return `the index on ${subject} is not known to be in range, so it is checked each time. ` +
    `Clamp it with min and max, or give it a dtype that cannot be too large`;
}

export function laneByLaneMisses(divergence: Divergence): string[] {
  const misses = new Set<string>();
  visitExprs(divergence.loop.body, (expr) => {
    const miss = divergence.varies(expr) ? scalarOperation(expr) : undefined;
    if (miss) misses.add(`Wasm has no vector instruction for ${miss}`);
  });
  return [...misses];
}

function scalarOperation(expr: Expr): string | undefined {
  const isLong = (value: Expr): boolean => isInt(value.dtype) && bitsOf(value.dtype) === 64;
  if (expr.kind === "binary" && /div|mod/i.test(expr.op) && isLong(expr) && !isPure(expr)) {
    return "dividing 64-bit integers. Use 32 bits if the values fit";
  }
  if (expr.kind === "cast" && [expr, expr.value].some(isLong) && [expr, expr.value].some((it) => isFloat(it.dtype))) {
    return "converting between floats and 64-bit integers. Go through int32 if the values fit";
  }
  return expr.kind === "call" && expr.op === "clz" ? "clz. The exponent of the value as a float may serve" : undefined;
}

/** Why an innermost loop is not vectorized. */
export function scalarMiss(loop: For, around: readonly For[], analyzer: Analyzer): string[] {
  if ((constantValue(loop.extent) ?? Infinity) <= MAX_TRIVIAL_EXTENT) return [];
  const asked = [...around, loop].findLast(({ mode }) => mode === "vectorized");
  return [
    `the loop over "${(asked ?? loop).variable.name}" is scalar: ${asked ? obstacleTo(asked) : reason(loop, analyzer)}`,
  ];
}

function reason(loop: For, analyzer: Analyzer): string {
  const divergence = new Divergence(loop);
  const sums = accumulationsOf(divergence);
  const isOwn = hasNote(loop, INNER_LOOP);
  if (sums && (isOwn || hasNote(loop, PARTIALS_HINT))) {
    if (!repaysGathers(divergence)) return "it mostly gathers, which scalar code does as fast";
    if (sums.some(roundsWhenRegrouped)) return "lanes would change how its float sum rounds. te.sum allows that";
  }
  if (isOwn) return whyNotVectorized(loop, analyzer) ?? "it is too short to gain";
  if (divergence.obstacle) return `it reduces in the order written. Call sch.rfactor, or vectorize an output axis`;
  return "no loop of its nest is vectorized. Call sch.vectorize on the loop over its last axis";
}

/** A line for each mode that a loop was given and will not get on Wasm. */
export function unmetModes(func: PrimFunc): string[] {
  const warnings: string[] = [];
  function visit(stmt: Stmt, stage: string | undefined, inParallel: boolean): void {
    const obstacle = stmt.kind === "for" ? obstacleToMode(stmt, stage !== undefined, inParallel) : undefined;
    if (stmt.kind === "for" && obstacle) {
      warnings.push(
        `In "${stage ?? func.name}", the loop over "${stmt.variable.name}" is not ${stmt.mode}: ${obstacle}`,
      );
    }
    const inner = stmt.kind === "block" && !stmt.isGroup ? stmt.name : stage;
    const isParallel = inParallel || (stmt.kind === "for" && stmt.mode === "parallel" && !obstacle);
    for (const child of childrenOf(stmt)) visit(child, inner, isParallel);
  }
  visit(func.body, undefined, false);
  return warnings;
}

function obstacleToMode(loop: For, isInBlock: boolean, inParallel: boolean): string | undefined {
  if (loop.mode === "parallel") {
    if (hasEffects(loop)) return "it calls a host function, which only the calling thread can. Move the call out";
    return inParallel ? "it is inside another parallel loop. Fuse the two, or keep one" : undefined;
  }
  if (loop.mode === "unrolled") {
    const extent = constantValue(loop.extent) ?? Infinity;
    return extent * nodeCount(loop.body) > MAX_UNROLLED_NODES
      ? "the copies would be too large. Unroll a part of it"
      : undefined;
  }
  if (loop.mode !== "vectorized") return undefined;
  if (isInBlock) return obstacleTo(loop);
  // A schedule has proved the rest.
  if (holdsVectorized((channelLoopOf(loop) ?? loop).body)) return "it holds another vectorized loop. Keep only one";
  const holdsParallel = someStmt(loop.body, (stmt) => stmt.kind === "for" && stmt.mode === "parallel");
  return holdsParallel ? "it holds a parallel loop. Put that one outside" : undefined;
}
