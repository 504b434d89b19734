// Whether a combiner that chooses between its two sides, as argmax does, gives the same whichever comes first.

import { type Combiner, constant, type Expr, exprKey, someExpr, substitute, type Var } from "../../tir/mod.ts";

/** Each field doubles the work, and then some. */
const MAX_FIELDS = 4;
/** For a field of each side: less, equal and greater. */
const ORDERS = [[1, 2], [2, 2], [2, 1]];

/**
 * A combiner that only compares a field with the same field of the other side, and picks, sees nothing but their order.
 * So trying each order of each field is a proof, for all values but NaN.
 */
export function isCommutative({ left, right, results }: Combiner): boolean {
  const fieldOf = (expr: Expr): number => Math.max(left.indexOf(expr as Var), right.indexOf(expr as Var));
  const doesMore = (expr: Expr): boolean => {
    if (expr.kind === "compare") return fieldOf(expr.a) < 0 || fieldOf(expr.a) !== fieldOf(expr.b);
    if (expr.kind === "binary") return expr.dtype !== "bool" && expr.op !== "min" && expr.op !== "max";
    if (expr.kind === "var") return fieldOf(expr) < 0 || expr.dtype === "bool";
    return expr.kind !== "select" && expr.kind !== "ifThenElse" && !(expr.kind === "unary" && expr.op === "not");
  };
  if (left.length > MAX_FIELDS || results.some((result) => someExpr(result, doesMore))) return false;
  return Array.from({ length: ORDERS.length ** left.length }).every((_, trial) => {
    const orderOf = (field: number): number[] => ORDERS[Math.floor(trial / ORDERS.length ** field) % ORDERS.length];
    const [forwards, backwards] = [[left, right], [right, left]].map((sides) => {
      const values = new Map(
        sides.flatMap((side, i) => side.map((it, field) => [it, constant(orderOf(field)[i], it.dtype)])),
      );
      return results.map((result) => exprKey(substitute(result, values))).join();
    });
    return forwards === backwards;
  });
}
