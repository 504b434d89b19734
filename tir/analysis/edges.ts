// How indices are kept in range at the edges of an array: by clamping, wrapping round or mirroring.

import { summaryOf } from "../arith/summary.ts";
import { constantValue, int32 } from "../build_expr.ts";
import type { Binary, CheckedIndex, Compare, Expr, IfThenElse, Index, Select } from "../expr.ts";
import { rewriteExpr, someExpr } from "../traverse.ts";

/** A remainder by a smaller constant is a pattern that repeats, such as a channel's number, rather than an edge. */
const MIN_WRAPPED_EXTENT = 32;

/** The claim that `a ≤ b`. */
export interface Inequality {
  readonly a: Index;
  readonly b: Index;
}

/** An operation on an index that does nothing away from the edges. */
export interface EdgeRule {
  /** What it comes to there. */
  readonly value: Index;
  readonly interior: readonly Inequality[];
}

/** Whether it is the same in every iteration of every loop. */
export function isLimit(expr: Expr): boolean {
  return summaryOf(expr).sizesOnly;
}

export function edgeRuleOf(expr: Expr): EdgeRule | undefined {
  if (expr.dtype !== "int32" || expr.lanes > 1 || isLimit(expr)) return undefined;
  const rule = ruleOf(expr);
  // What data or floats give has no interior that a loop's bounds could describe.
  return rule && !someExpr(rule.value, ({ kind }) => kind === "cast" || kind === "load") ? rule : undefined;
}

function ruleOf(expr: Expr): EdgeRule | undefined {
  if (expr.kind === "binary") return expr.op === "floorMod" ? wrapOf(expr) : clampOf(expr);
  if (expr.kind === "select" || expr.kind === "ifThenElse") return mirrorOf(expr);
  if (expr.kind === "checkedIndex") return checkOf(expr);
  if (expr.kind !== "call" || expr.op !== "abs") return undefined;
  const value = expr.args[0] as Index;
  return { value, interior: [{ a: int32(0), b: value }] };
}

function clampOf({ op, a, b }: Binary): EdgeRule | undefined {
  const [value, limit] = (isLimit(a) ? [b, a] : [a, b]) as Index[];
  if ((op !== "min" && op !== "max") || !isLimit(limit)) return undefined;
  return { value, interior: [op === "min" ? { a: value, b: limit } : { a: limit, b: value }] };
}

function wrapOf({ a, b }: Binary): EdgeRule | undefined {
  if (!isLimit(b) || (constantValue(b) ?? Infinity) < MIN_WRAPPED_EXTENT) return undefined;
  const value = a as Index;
  return { value, interior: [{ a: int32(0), b: value }, { a: value.add(1), b: b as Index }] };
}

function checkOf({ index, extent }: CheckedIndex): EdgeRule | undefined {
  if (index.dtype !== "int32" || !isLimit(extent)) return undefined;
  const value = unclamped(index as Index);
  return { value, interior: [{ a: int32(0), b: value }, { a: value.add(1), b: extent }] };
}

/** In `select(i < 0, -i, i)` and the like, the interior is the simpler branch that still moves. */
function mirrorOf({ condition, whenTrue, whenFalse }: Select | IfThenElse): EdgeRule | undefined {
  if (condition.kind !== "compare" || condition.a.dtype !== "int32" || !summaryOf(condition).pure) return undefined;
  if (condition.op !== "lt" && condition.op !== "le") return undefined;
  const [whenHolds, whenFails] = [whenTrue, whenFalse].map((branch) => summaryOf(unclamped(branch as Index)).nodes);
  const isInterior = isLimit(whenFalse) || (!isLimit(whenTrue) && whenHolds < whenFails);
  return { value: (isInterior ? whenTrue : whenFalse) as Index, interior: [inequalityOf(condition, isInterior)] };
}

/** What makes `a < b` or `a ≤ b` come out as `outcome`. */
export function inequalityOf(comparison: Compare, outcome: boolean): Inequality {
  const [a, b] = [comparison.a, comparison.b] as Index[];
  if (comparison.op === "lt") return outcome ? { a: a.add(1), b } : { a: b, b: a };
  return outcome ? { a, b } : { a: b.add(1), b: a };
}

/** What an index is away from its edges. */
export function unclamped(index: Index): Index {
  return rewriteExpr(index, (expr) => edgeRuleOf(expr)?.value ?? expr);
}
