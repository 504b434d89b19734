// A product of 16-bit floats converts each operand once, and not at each multiply. Its weights stay narrow.

import { isHalf } from "../../../tir/mod.ts";
import { type Expr, isCall, withChildren } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { typeOf, wideningConv, winogradOutput } from "../../ops/mod.ts";
import { isPlainCall } from "../canonicalize.ts";
import { withConstant } from "../fold_scale_axis.ts";
import { castTo } from "./integer_layer.ts";
import { realize } from "./realize.ts";

export function widenProduct(expr: Expr, isShared: (expr: Expr) => boolean): Expr | undefined {
  if (!isPlainCall(expr) || expr.type.kind !== "tensorType" || !isHalf(expr.type.dtype)) return undefined;
  if (![op.matmul, op.dense, op.conv].some((each) => each.op === expr.op)) return withWideBias(expr, isShared);
  const wide = withChildren(expr, expr.args.map((arg) => castTo(arg, "float32")));
  return castTo(realize(wide) ?? wide, expr.type.dtype);
}

/** A layer's bias is one more term of its sum, so it goes in before the one rounding. */
function withWideBias(expr: Expr, isShared: (expr: Expr) => boolean): Expr | undefined {
  const biased = withConstant(expr, op.add);
  if (!biased || !isCall(biased.x, op.cast) || isShared(biased.x)) return undefined;
  const [sums] = biased.x.args;
  if (!isCall(sums, wideningConv) && !isCall(sums, winogradOutput)) return undefined;
  return castTo(op.add(sums, castTo(biased.constant, "float32")), typeOf(expr).dtype);
}
