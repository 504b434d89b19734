// An average pool is a depthwise convolution with equal weights, for a back end that has only that.

import { constant, type Expr, isCall } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import type { Shape } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

export function poolAsConv(expr: Expr): Expr | undefined {
  if (!isPlainCall(expr) || !isCall(expr, op.avgPool) || expr.attrs.ceil || expr.attrs.partial) return undefined;
  const { args: [x], attrs: { kernel, strides, dilations, padding, paddingAfter, countPadding } } = expr;
  const [, channels, ...space] = shapeOf(x);
  const leavesAlone = (axis: number): boolean =>
    kernel[axis] === 1 && strides[axis] === 1 && padding[axis] === 0 && paddingAfter[axis] === 0;
  if (space.length === 0 || typeof channels !== "number" || ![0, 1].every(leavesAlone)) return undefined;

  const filled = (value: number, shape: Shape): Expr => op.broadcastTo(constant(value, typeOf(x).dtype), { shape });
  const means = (input: Expr, groups: number): Expr =>
    op.conv(input, filled(1 / kernel.reduce((a, b) => a * b), [groups, 1, ...kernel.slice(2)]), {
      groups,
      ...Object.fromEntries(
        Object.entries({ strides, dilations, padding, paddingAfter }).map(([key, all]) => [key, all.slice(2)]),
      ),
    });
  const isWhole = countPadding || [...padding, ...paddingAfter].every((width) => width === 0);
  return isWhole ? means(x, channels) : op.divide(means(x, channels), means(filled(1, [1, 1, ...space]), 1));
}
