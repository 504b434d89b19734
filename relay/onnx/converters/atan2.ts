// ONNX has no atan2, so PyTorch exports it as
//
//   angle = atan(y / x)
//   where(x < 0, where(y > 0, angle + π, angle - π), angle)
//
// That is NaN at (0, 0) and -π at (0, -1), where the model was trained with 0 and π. Exact zeros are common in a
// spectrum, so the importer restores the function, whatever the opt level.

import { scalarOf } from "../../evaluate/mod.ts";
import { type Expr, isCall, type Operator } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { shapeOf } from "../../ops/mod.ts";

/** The first operand of a call of this operator, if its second is this number, to the precision of float16. */
function operandBeside(expr: Expr, operator: Operator<Record<never, never>>, value: number): Expr | undefined {
  if (!isCall(expr, operator)) return undefined;
  const found = scalarOf(expr.args[1]) ?? NaN;
  return Math.abs(found - value) <= value * 2 ** -11 ? expr.args[0] : undefined;
}

/** The atan2 that a `where` stands for, if it does. */
export function exportedAtan2(expr: Expr): Expr | undefined {
  if (!isCall(expr, op.where)) return undefined;
  const [isLeft, turned, angle] = expr.args;
  if (!isCall(turned, op.where) || !isCall(angle, op.atan) || !isCall(angle.args[0], op.divide)) return undefined;
  const [y, x] = angle.args[0].args;
  const [isAbove, forward, back] = turned.args;
  const matches = operandBeside(isLeft, op.less, 0) === x &&
    [op.greater, op.greaterEqual].some((test) => operandBeside(isAbove, test, 0) === y) &&
    operandBeside(forward, op.add, Math.PI) === angle &&
    operandBeside(back, op.subtract, Math.PI) === angle;
  // A scalar of higher rank would have stretched the result.
  return matches && shapeOf(expr).length === shapeOf(angle).length ? op.atan2(y, x) : undefined;
}
