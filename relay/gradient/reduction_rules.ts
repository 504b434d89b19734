// The gradients of reductions, and of what normalises by one.

import type { Expr } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range, shapeOf, typeOf } from "../ops/mod.ts";
import { product } from "../shape/mod.ts";
import { defineGradient, reshaped } from "./rule.ts";

const { divide, multiply, subtract } = op;

/** A reduction's result, with an axis of 1 for each that it reduced. */
function kept(reduced: Expr, x: Expr, axes: readonly number[]): Expr {
  return reshaped(reduced, shapeOf(x).map((extent, axis) => axes.includes(axis) ? 1 : extent));
}

const sumAlong = (x: Expr, axes: readonly number[]): Expr => op.sum(x, { axes, keepDims: true });
const asNumbers = (x: Expr, like: Expr): Expr => op.cast(x, { dtype: typeOf(like).dtype });

/** How many elements of `x` there are along these axes, as a scalar. */
export function countAlong(x: Expr, axes: readonly number[]): Expr {
  return reshaped(asNumbers(op.sizes({ values: [product(axes.map((axis) => shapeOf(x)[axis]))] }), x), []);
}

defineGradient(op.sum, (g, [x], { axes }) => [kept(g, x, axes)]);
defineGradient(op.mean, (g, [x], { axes }) => [divide(kept(g, x, axes), countAlong(x, axes))]);
defineGradient(op.cumsum, (g, _, attrs) => [op.cumsum(g, { ...attrs, reverse: !attrs.reverse })]);

for (const extreme of [op.max, op.min]) {
  // Equal extremes share it.
  defineGradient(extreme, (g, [x], { axes }, y) => {
    const wins = asNumbers(op.equal(x, kept(y, x, axes)), x);
    return [multiply(wins, divide(kept(g, x, axes), sumAlong(wins, axes)))];
  });
}

// The product of the others, with no division by zero.
defineGradient(op.prod, (g, [x], { axes }) => {
  const isZero = op.equal(x, 0);
  const nonzero = op.where(isZero, 1, x);
  const zeros = asNumbers(isZero, x);
  const others = divide(op.prod(nonzero, { axes, keepDims: true }), nonzero);
  return [op.where(op.equal(sumAlong(zeros, axes), zeros), multiply(kept(g, x, axes), others), 0)];
});

defineGradient(op.softmax, (g, _, { axis }, y) => [multiply(y, subtract(g, sumAlong(multiply(g, y), [axis])))]);
defineGradient(op.logSoftmax, (g, _, { axis }, y) => [subtract(g, multiply(op.exp(y), sumAlong(g, [axis])))]);

defineGradient(op.rmsNorm, (g, [x, scale], { epsilon }) => {
  const axes = range(shapeOf(x).length).slice(-shapeOf(scale).length);
  const mean = (values: Expr): Expr => op.mean(values, { axes, keepDims: true });
  const factor = op.rsqrt(op.add(mean(multiply(x, x)), epsilon));
  const normal = multiply(x, factor);
  const scaled = multiply(g, scale);
  return [multiply(subtract(scaled, multiply(normal, mean(multiply(scaled, normal)))), factor), multiply(g, normal)];
});

defineGradient(op.layerNorm, (g, [x, scale], { epsilon }) => {
  const axes = range(shapeOf(x).length).slice(-shapeOf(scale).length);
  const mean = (values: Expr): Expr => op.mean(values, { axes, keepDims: true });
  const centred = subtract(x, mean(x));
  const factor = op.rsqrt(op.add(mean(multiply(centred, centred)), epsilon));
  const normal = multiply(centred, factor);
  const scaled = multiply(g, scale);
  const across = subtract(subtract(scaled, mean(scaled)), multiply(normal, mean(multiply(scaled, normal))));
  return [multiply(across, factor), multiply(g, normal), g];
});
