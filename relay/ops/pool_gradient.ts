// The gradients of pools. Each input element gathers from the windows that cover it, so nothing is written twice.

import { reduceAxis, sum } from "../../te/reduce.ts";
import type { Tensor } from "../../te/tensor.ts";
import { allOf, constant, ifThenElse, int32, select } from "../../tir/build_expr.ts";
import type { Expr as Scalar, Index } from "../../tir/expr.ts";
import type { Shape } from "../ir/dim.ts";
import { defineOperator, type Operator, type Result } from "../ir/operator.ts";
import { tensorType } from "../ir/type.ts";
import { widened } from "./common.ts";
import { type PoolAttrs, windowSize } from "./pool.ts";

/** The pool's own attributes, and the shape of its input. */
interface GradientAttrs {
  readonly pool: PoolAttrs & { readonly countPadding?: boolean };
  readonly shape: Shape;
}

function gather(
  gradient: Tensor,
  { kernel, strides, dilations, padding }: PoolAttrs,
  result: Result,
  share: (value: Scalar, window: Index[], at: Index[]) => Scalar,
): Tensor {
  return result.each((at) => {
    const taps = kernel.map((extent, axis) => extent === 1 ? int32(0) : reduceAxis([0, extent], `k${axis}`));
    const starts = at.map((i, axis) => i.add(padding[axis]).sub(taps[axis].mul(dilations[axis])));
    const window = starts.map((start, axis) => start.floorDiv(strides[axis]));
    const isWindow = allOf(starts.flatMap((start, axis) => [
      start.ge(0),
      start.floorMod(strides[axis]).eq(0),
      window[axis].lt(gradient.shape[axis]),
    ]));
    const value = share(widened(gradient(...window)), window, at);
    const term = ifThenElse(isWindow, value, constant(0, value.dtype));
    const ks = taps.filter((k) => k.kind === "var");
    return (ks.length === 0 ? term : sum(term, ks)).cast(result.dtype);
  });
}

const COMMON = {
  pattern: "anchor",
  attributes: { pool: undefined, shape: undefined },
} as const;

export const avgPoolGradient: Operator<GradientAttrs> = defineOperator({
  ...COMMON,
  name: "avgPoolGradient",
  arity: 1,
  relation: ([gradient], { shape }) => tensorType(shape, gradient.dtype),
  compute: ([gradient], { pool }, result) =>
    gather(
      gradient,
      pool,
      result,
      (value, window) => value.div(windowSize(result.shape, pool, pool.countPadding!, window).cast(value.dtype)),
    ),
});

/** The second operand is what `argMaxPool` gives. */
export const maxPoolGradient: Operator<GradientAttrs> = defineOperator({
  ...COMMON,
  name: "maxPoolGradient",
  arity: 2,
  relation: ([gradient], { shape }) => tensorType(shape, gradient.dtype),
  compute: ([gradient, winners], { pool }, result) =>
    gather(gradient, pool, result, (value, window, at) => {
      const position = at.reduce((flat, i, axis) => flat.mul(result.shape[axis]).add(i), int32(0));
      return select(winners(...window).cast("int32").eq(position), value, 0);
    }),
});
