// Turns conditions into inequalities between polynomials, to prove them or to learn them.

import { compare } from "../build_expr.ts";
import { isFloat } from "../dtype.ts";
import type { Compare, CompareOp, Condition, Expr, Index } from "../expr.ts";
import type { Interval } from "./interval.ts";
import { isIndex, minus, negated, plus, type Polynomial, times, toPolynomial } from "./polynomial.ts";
import type { Clause, Reasoner } from "./reasoner.ts";
import { summaryOf } from "./summary.ts";

/** The opposite condition, with the `not` moved inside where it can be. With a NaN, not a < b is not b ≤ a. */
export function negation(condition: Condition): Condition {
  if (condition.kind === "unary") return condition.value;
  if (condition.kind === "binary" && condition.op === "and") return negation(condition.a).or(negation(condition.b));
  if (condition.kind === "binary" && condition.op === "or") return negation(condition.a).and(negation(condition.b));
  if (condition.kind !== "compare") return condition.not();
  const { op, a, b } = condition;
  if (op === "eq" || op === "ne") return compare(op === "eq" ? "ne" : "eq", a, b);
  return isFloat(a.dtype) ? condition.not() : compare(op === "lt" ? "le" : "lt", b, a);
}

/** Moves a `not` at the top inside, if it can go. */
export function withoutNot(condition: Condition): Condition {
  if (condition.kind !== "unary") return condition;
  const opposite = negation(condition.value);
  return condition.value.kind === "unary" ? withoutNot(opposite) : opposite;
}

/** What a op b says, in terms of b - a. */
export function comparisonClauses(op: CompareOp, gap: Polynomial): Clause[] {
  switch (op) {
    case "lt":
      return [[plus(gap, -1)]];
    case "le":
      return [[gap]];
    case "eq":
      return [[gap], [negated(gap)]];
    case "ne":
      return [[plus(gap, -1), plus(negated(gap), -1)]];
  }
}

/** Whether the condition holds in every lane. */
export function proveCondition(goal: Condition, reasoner: Reasoner): boolean {
  const condition = withoutNot(goal);
  if (reasoner.interval(condition).min >= 1) return true;
  if (condition.kind === "broadcast") return reasoner.canProve(condition.value);
  if (condition.kind === "compare") return proveComparison(condition, reasoner);
  if (condition.kind !== "binary") return false;
  const { op, a, b } = condition;
  if (op === "and") return reasoner.canProve(a) && reasoner.canProve(b);
  if (op !== "or") return false;
  return summaryOf(a).pure && a.lanes === 1
    ? reasoner.canProve(b) || reasoner.assuming(negation(b)).canProve(a)
    : reasoner.canProve(b) || reasoner.canProve(a);
}

function proveComparison({ op, a, b }: Compare, reasoner: Reasoner): boolean {
  if (isFloat(a.dtype)) return false;
  if (holdsThroughout(op, reasoner.facts.bounds.of(a), reasoner.facts.bounds.of(b))) return true;
  if (a.dtype !== "int32") return false;
  if (isIndex(a) && isIndex(b)) {
    if (op === "eq" && isZero(toPolynomial(a.sub(b)))) return true;
    if (op === "ne" && differModulo(a, b, reasoner)) return true;
  }
  const left = endLanes(a, reasoner);
  const right = endLanes(b, reasoner);
  if (!left || !right) return false;
  const atEnds = (a.lanes === 1 ? [0] : [0, 1]).map((end) => comparisonClauses(op, minus(right[end], left[end])));
  // The same alternative must hold at both ends, for it to hold between them.
  return atEnds[0].every((clause, i) =>
    clause.some((_, j) => atEnds.every((clauses) => reasoner.isNonNegative(clauses[i][j])))
  );
}

function isZero({ terms, constant }: Polynomial): boolean {
  return terms.length === 0 && constant === 0;
}

function differModulo(a: Index, b: Index, reasoner: Reasoner): boolean {
  return reasoner.modular(a.sub(b)).base !== 0;
}

function holdsThroughout(op: CompareOp, a: Interval, b: Interval): boolean {
  // The limits of the 64-bit types are rounded, so they can decide nothing by being equal.
  if (op === "le") return a.max <= b.min && Number.isSafeInteger(a.max);
  if (op === "eq") return a.min === a.max && a.min === b.min && b.min === b.max;
  return a.max < b.min || (op === "ne" && b.max < a.min);
}

/** The first and last lanes of an int32 value whose lanes lie on a line, without wrapping. */
export function endLanes(expr: Expr, reasoner: Reasoner): readonly [Polynomial, Polynomial] | undefined {
  if (expr.kind === "broadcast") return endLanes(expr.value, reasoner);
  if (isIndex(expr)) {
    const value = reasoner.exactValue(expr);
    return [value, value];
  }
  if (expr.kind !== "ramp" || !isIndex(expr.base) || !isIndex(expr.stride)) return undefined;
  const first = reasoner.exactValue(expr.base);
  const length = times(toPolynomial(expr.stride), expr.lanes - 1);
  const last = length && plus(first, length);
  return last && reasoner.isExact(last) ? [first, last] : undefined;
}
