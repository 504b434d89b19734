// What is spelt out in TIR before WGSL is written. Most math functions stay whole, to become calls of the library.

import { sameExpr } from "../../../tir/analysis/expr_key.ts";
import type { Analyzer } from "../../../tir/arith/analyzer.ts";
import { call, constantValue, letIn } from "../../../tir/build_expr.ts";
import { expandPacked } from "../../../tir/dot_product.ts";
import { isBigInt, isFloat, isUnsigned } from "../../../tir/dtype.ts";
import type { Binary, Call, Expr } from "../../../tir/expr.ts";
import { expandDivision } from "../../division.ts";
import { expandMath } from "../../math/mod.ts";
import { hasOperation, SAFE_DIV } from "./operations.ts";

export function expandForWgsl(expr: Expr, analyzer: Analyzer): Expr | undefined {
  if (expr.kind === "call") return expandCall(expr);
  if (expr.kind === "binary") return isFloat(expr.dtype) ? undefined : cheaperDivision(expr, analyzer);
  if (expr.kind !== "compare" || !isFloat(expr.a.dtype) || !sameExpr(expr.a, expr.b)) return undefined;
  // A shader compiler would take x == x for granted.
  const isNan = call("isnan", "bool", [expr.a]);
  return expr.op === "lt" ? undefined : expr.op === "ne" ? isNan : isNan.not();
}

function expandCall(expr: Call): Expr | undefined {
  const [x, y] = expr.args;
  // Models spell squares and cubes this way.
  const exponent = expr.op === "pow" ? constantValue(y) : undefined;
  if (exponent === 2 || exponent === 3) return letIn(x, (x) => exponent === 2 ? x.mul(x) : x.mul(x).mul(x));
  // float64 is left for the generator to refuse.
  if (!x || x.dtype === "float64" || hasOperation(expr.op, x)) return undefined;
  return expandMath(expr) ?? expandPacked(expr);
}

/** A shift or one of WGSL's operators, where that gives the same value as the library's division. */
function cheaperDivision(expr: Binary, analyzer: Analyzer): Expr | undefined {
  const { op, a, b, dtype } = expr;
  if (op === "div" && !isBigInt(dtype)) {
    const { min, max } = analyzer.interval(b);
    return min > 0 || max < 0 ? call(SAFE_DIV, dtype, [a, b]) : undefined;
  }
  if (op !== "floorDiv" && op !== "floorMod") return undefined;
  const isShift = Number.isInteger(Math.log2(constantValue(b) ?? 0));
  const truncates = isUnsigned(dtype) || [a, b].every((side) => analyzer.interval(side).min >= 0);
  return isShift || truncates ? expandDivision(expr, analyzer) : undefined;
}
