import { isInRange } from "../analysis/in_range.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn, mapOperandsIn } from "../arith/context.ts";
import { extractLane, ifThenElse } from "../build_expr.ts";
import type { Expr } from "../expr.ts";
import type { PrimFunc, Stmt } from "../stmt.ts";
import { analyzerFor } from "../transform/simplify.ts";
import { someExpr } from "../traverse.ts";

/**
 * A `select` evaluates both its values. Where one of them could read out of range or fail a check, this makes it an
 * `ifThenElse`, which evaluates only the value that is picked. A condition that differs between lanes stays as it is.
 */
export function rewriteUnsafeSelects(func: PrimFunc): PrimFunc {
  const visit = (stmt: Stmt, analyzer: Analyzer): Stmt =>
    stmt.kind === "for" && stmt.intrinsic ? stmt : mapChildrenIn(stmt, analyzer, visit, rewrite);
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function rewrite(original: Expr, analyzer: Analyzer): Expr {
  const expr = mapOperandsIn(original, analyzer, rewrite);
  if (expr.kind !== "select" || (expr.lanes > 1 && expr.condition.kind !== "broadcast")) return expr;
  const isUnsafe = (part: Expr): boolean =>
    part.kind === "checkedIndex" || (part.kind === "load" && !isInRange(part, analyzer));
  if (![expr.whenTrue, expr.whenFalse].some((value) => someExpr(value, isUnsafe))) return expr;
  return ifThenElse(extractLane(expr.condition, 0), expr.whenTrue, expr.whenFalse);
}
