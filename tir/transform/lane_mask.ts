// Which lanes of a vectorized loop are running, and loads and stores that touch only those.

import type { Analyzer } from "../arith/analyzer.ts";
import { allOf, constant, extractLane, FALSE, ifThenElse, load, shuffle, variable } from "../build_expr.ts";
import type { Buffer, Condition, Expr, Index } from "../expr.ts";
import { bind, ifStmt, seq, type Stmt, store } from "../stmt.ts";

/** A scalar condition for each lane, in a form that the simplifier can often decide. */
export type LaneMask = readonly Condition[];

export function anyRunning(mask: LaneMask): Condition {
  return mask.reduce((a, b) => a.or(b), FALSE);
}

/** Builds a vector from its lanes, evaluating only those that are running. */
export function laneByLane(mask: LaneMask, valueAt: (lane: number) => Expr): Expr {
  return shuffle(mask.map((running, lane) => {
    const value = valueAt(lane);
    return ifThenElse(running, value, constant(0, value.dtype));
  }));
}

/** With an analyzer, idle lanes are read too where it proves them in range: their values are never used. */
export function maskedLoad(buffer: Buffer, indices: readonly Index[], mask: LaneMask, analyzer?: Analyzer): Expr {
  const whole = load(buffer, indices);
  const all = allOf(mask);
  if (whole.lanes === 1 || all.kind === "const" && all.value || analyzer && staysInRange(buffer, indices, analyzer)) {
    return whole;
  }
  const partial = laneByLane(mask, (lane) => load(buffer, indices.map((index) => extractLane(index, lane))));
  return isRegular(indices) ? ifThenElse(all, whole, partial) : partial;
}

export function maskedStore(buffer: Buffer, indices: readonly Index[], value: Expr, mask: LaneMask): Stmt {
  const all = allOf(mask);
  if (all.kind === "const" && all.value) return store(buffer, indices, value);
  const named = variable("value", value.dtype, value.lanes);
  const partial = seq(mask.map((running, lane) => {
    const at = indices.map((index) => extractLane(index, lane));
    return ifStmt(running, store(buffer, at, extractLane(named, lane)));
  }));
  return seq([bind(named, value), isRegular(indices) ? ifStmt(all, store(buffer, indices, named), partial) : partial]);
}

function isRegular(indices: readonly Index[]): boolean {
  return indices.every((index) => index.kind === "ramp" || index.kind === "broadcast" || index.lanes === 1);
}

function staysInRange(buffer: Buffer, indices: readonly Index[], analyzer: Analyzer): boolean {
  return isRegular(indices) && indices.every((index, axis) => {
    const ends = [extractLane(index, 0), extractLane(index, index.lanes - 1)];
    return ends.every((end) => analyzer.canProve(end.ge(0).and(end.lt(buffer.shape[axis]))));
  });
}
