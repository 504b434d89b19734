// How indices are kept in range at the edges of an array.

import { summaryOf } from "../arith/summary.ts";
import { constantValue } from "../build_expr.ts";
import type { Binary, Expr, Index } from "../expr.ts";
import { rewriteExpr } from "../traverse.ts";

/** A remainder by a smaller constant is a pattern that repeats, such as a channel's number, rather than an edge. */
const MIN_WRAPPED_EXTENT = 32;

/** Whether it is the same in every iteration of every loop. */
export function isLimit(expr: Expr): boolean {
  return summaryOf(expr).sizesOnly;
}

/** Whether a remainder is an index that wraps round at the end of an axis. */
export function isWrap({ op, a, b }: Binary): boolean {
  if (op !== "floorMod" || a.dtype !== "int32" || !isLimit(b)) return false;
  return (constantValue(b) ?? Infinity) >= MIN_WRAPPED_EXTENT;
}

/** What an index is away from its edges. */
export function unclamped(index: Index): Index {
  return rewriteExpr(index, (expr) => {
    if (expr.kind !== "binary" || (expr.op !== "min" && expr.op !== "max")) return expr;
    if (isLimit(expr.b)) return expr.a;
    return isLimit(expr.a) ? expr.b : expr;
  });
}

/** What an index is where it does not wrap round. */
export function unwrapped(index: Index): Index {
  return rewriteExpr(index, (expr) => expr.kind === "binary" && isWrap(expr) ? expr.a : expr);
}
