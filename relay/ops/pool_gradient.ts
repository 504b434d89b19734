// The gradients of pools.

import { avgPoolGradientElement, maxPoolGradientElement, type PoolAttrs } from "../../te/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import type { Shape } from "../shape/mod.ts";

/** The pool's own attributes, and the shape of its input. */
interface GradientAttrs {
  readonly pool: PoolAttrs & { readonly countPadding?: boolean };
  readonly shape: Shape;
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
  compute: ([gradient], { pool }, result) => result.each(avgPoolGradientElement(gradient, pool, result.shape)),
});

/** The second operand is what `argMaxPool` gives. */
export const maxPoolGradient: Operator<GradientAttrs> = defineOperator({
  ...COMMON,
  name: "maxPoolGradient",
  arity: 2,
  relation: ([gradient], { shape }) => tensorType(shape, gradient.dtype),
  compute: ([gradient, winners], { pool }, result) =>
    result.each(maxPoolGradientElement(gradient, winners, pool, result.shape)),
});
