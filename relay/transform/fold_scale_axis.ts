// Folds a scale for each channel into the weights of the layer before or after it. Nothing is moved across another
// operator but a bias, so a negative scale can never meet a relu or a maximum in the wrong order.

import { isFloat, isHalf } from "../../tir/mod.ts";
import { isConstant, numbersOf } from "../evaluate/mod.ts";
import { type Expr, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import { equalShapes } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";
import { asLayer } from "./layers.ts";

type IsShared = (expr: Expr) => boolean;

/** The operands of a float `add` or `multiply` of a tensor by a constant that does not stretch it. */
export function withConstant(expr: Expr, operator: typeof op.add): { x: Expr; constant: Expr } | undefined {
  if (!isPlainCall(expr) || expr.op !== operator.op || !isFloat(typeOf(expr).dtype)) return undefined;
  const [x, constant] = isConstant(expr.args[0]) ? expr.args.toReversed() : expr.args;
  return isConstant(constant) && !isConstant(x) && equalShapes(shapeOf(x), shapeOf(expr)) ? { x, constant } : undefined;
}

export function variesOnlyAlong(constant: Expr, axis: number | undefined): boolean {
  return shapeOf(constant).every((extent, i, { length }) => extent === 1 || i - length === axis);
}

function scaled(weights: Expr, scale: Expr, axis: number): Expr {
  return op.multiply(weights, op.reshape(scale, { shape: [-1, ...Array(-axis - 1).fill(1)] }));
}

/**
 * Moving a bias changes how its sum rounds, by 2⁻²⁴ of the bias. Up to this size that is as little as reordering the
 * layer's own sum does. Past it, the rounding may be the point: (x + 12582912) - 12582912 is round(x).
 */
const MAX_MOVED_BIAS = 256;

export function isMovableBias(bias: Expr): boolean {
  return numbersOf(bias).every((value) => Math.abs(value) <= MAX_MOVED_BIAS);
}

/** A layer plus a bias that may be moved. */
function biasedLayer(expr: Expr): { x: Expr; constant: Expr } | undefined {
  const biased = withConstant(expr, op.add);
  return biased && asLayer(biased.x) && isMovableBias(biased.constant) ? biased : undefined;
}

/** `x` times the scale, if x is a layer, or a layer and its bias. */
function scaledOutput(x: Expr, scale: Expr, isShared: IsShared): Expr | undefined {
  if (isShared(x)) return undefined;
  const biased = biasedLayer(x);
  const inner = biased && scaledOutput(biased.x, scale, isShared);
  if (inner) return op.add(inner, op.multiply(biased.constant, scale));
  const layer = asLayer(x);
  if (!layer || !variesOnlyAlong(scale, layer.channelAxis)) return undefined;
  return withChildren(x, [layer.call.args[0], scaled(layer.call.args[1], scale, layer.outputAxis)]);
}

export function foldScale(expr: Expr, isShared: IsShared): Expr | undefined {
  // A scaled weight may not fit in 16 bits.
  if (expr.type.kind !== "tensorType" || isHalf(expr.type.dtype)) return undefined;
  const product = withConstant(expr, op.multiply);
  if (product) return scaledOutput(product.x, product.constant, isShared);

  const sum = withConstant(expr, op.add);
  const biased = sum && !isShared(sum.x) && biasedLayer(sum.x);
  if (biased) return op.add(biased.x, op.add(biased.constant, sum.constant));

  const layer = asLayer(expr);
  const input = layer && !isShared(layer.call.args[0]) && withConstant(layer.call.args[0], op.multiply);
  if (!input || !variesOnlyAlong(input.constant, layer.groups === 1 ? layer.channelAxis : undefined)) return undefined;
  return withChildren(expr, [input.x, scaled(layer.call.args[1], input.constant, layer.inputAxis)]);
}
