// Which lanes of a vectorized loop are running, and loads and stores that touch only those.

import { layoutOf } from "../analysis/lanes.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import * as build from "../build_expr.ts";
import { allOf, constant, extractLane, ifThenElse, load, select, shuffle, TRUE } from "../build_expr.ts";
import type { Buffer, Condition, Expr, Index } from "../expr.ts";
import { bind, ifStmt, seq, type Stmt, store } from "../stmt.ts";

/** Up to this many lanes, a load in a tail tests each lane. The simplifier can often decide those tests. */
const MAX_TESTED_LANES = 4;

/** A tail, and padding within it. */
const MAX_PLAIN_DEPTH = 2;

/** The lanes that are running. */
export class LaneMask {
  private constructor(
    /** For each lane, the conditions on indices alone, as scalars. */
    private readonly plain: readonly Condition[],
    /** Every condition, as a vector. */
    readonly vector: Condition,
    /** Whether some condition is not among the plain ones. */
    readonly dependsOnData: boolean,
    private readonly depth = 0,
  ) {}

  static full(lanes: number): LaneMask {
    return new LaneMask(Array(lanes).fill(TRUE), build.broadcast(TRUE, lanes), false);
  }

  get isFull(): boolean {
    return this.vector.kind === "broadcast";
  }

  /** Those of the lanes in which `test` holds. `inLane` gives it for one lane, if it is a condition on indices. */
  and(test: Condition, inLane?: (lane: number) => Condition): LaneMask {
    // Conditions within conditions would be repeated for every lane of every branch, and each would be a case to prove.
    if (this.depth >= MAX_PLAIN_DEPTH) return this.within(this.vector.and(test));
    const plain = inLane ? this.plain.map((running, lane) => running.and(inLane(lane))) : this.plain;
    return new LaneMask(plain, this.vector.and(test), this.dependsOnData || !inLane, this.depth + 1);
  }

  /** Some of the lanes, given outright. */
  within(vector: Condition): LaneMask {
    return new LaneMask(this.plain, vector, true, this.depth);
  }

  at(lane: number): Condition {
    return this.dependsOnData ? extractLane(this.vector, lane) : this.plain[lane];
  }

  get any(): Condition {
    return this.#isTestedWhole ? build.anyLane(this.vector) : this.plain.reduce((a, b) => a.or(b));
  }

  get all(): Condition {
    return this.#isTestedWhole ? build.allLanes(this.vector) : allOf(this.plain);
  }

  get #isTestedWhole(): boolean {
    return this.dependsOnData || this.plain.length > MAX_TESTED_LANES;
  }

  /** At least one lane must be running. Idle lanes then read element 0, unless that could race with another thread. */
  load(buffer: Buffer, index: Index, mayRace: boolean): Expr {
    const whole = load(buffer, [index]);
    if (this.isFull) return whole;
    const partial = this.#isTestedWhole && !mayRace
      ? load(buffer, [select(this.vector, index, 0)])
      : shuffle(this.plain.map((_, lane) => {
        return ifThenElse(this.at(lane), load(buffer, [extractLane(index, lane)]), constant(0, buffer.dtype));
      }));
    return isRegular(index) ? ifThenElse(this.all, whole, partial) : partial;
  }

  store(buffer: Buffer, index: Index, value: Expr): Stmt {
    if (this.isFull) return store(buffer, [index], value);
    const named = build.variable("value", value.dtype, value.lanes);
    const partial = seq(this.plain.map((_, lane) => {
      return ifStmt(this.at(lane), store(buffer, [extractLane(index, lane)], extractLane(named, lane)));
    }));
    const whole = store(buffer, [index], named);
    return seq([bind(named, value), isRegular(index) ? ifStmt(this.all, whole, partial) : partial]);
  }

  /** Writes every lane, and in the idle ones what was there. */
  blend(buffer: Buffer, index: Index, value: Expr): Stmt {
    return store(buffer, [index], select(this.vector, value, load(buffer, [index])));
  }
}

function isRegular(index: Index): boolean {
  return layoutOf(index).gathered === undefined;
}

/** Whether even the idle lanes are proved to be within a flat buffer. */
export function staysInRange(buffer: Buffer, index: Index, analyzer: Analyzer): boolean {
  const { base, stride, offsets, gathered } = layoutOf(index);
  const isInside = (at: Index): boolean => analyzer.canProve(at.ge(0).and(at.lt(buffer.shape[0])));
  if (gathered) return false;
  const steps = stride ? [0, stride.mul(index.lanes - 1)] : [0];
  const ends = [...new Set([Math.min(...offsets), Math.max(...offsets)])];
  return steps.every((step) => ends.every((offset) => isInside(base.add(step).add(offset))));
}
