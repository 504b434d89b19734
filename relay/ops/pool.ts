// Pools. A window has an extent along every axis, 1 for most, so a pool works in any layout.

import * as reducers from "../../te/reduce.ts";
import type { Tensor } from "../../te/tensor.ts";
import { allOf, ceilDiv, int32 } from "../../tir/build_expr.ts";
import { type DType, limitsOf, type Scalar as Value } from "../../tir/dtype.ts";
import type { Expr as Scalar, Index } from "../../tir/expr.ts";
import * as dim from "../ir/dim.ts";
import { type Compute, defineOperator, type Operator, type Result } from "../ir/operator.ts";
import { tensorType } from "../ir/type.ts";
import { countOf, dtypeOf, type Kind, spread, widened } from "./common.ts";
import { bestOf } from "./reduce.ts";
import { type Loose, padded, spreadWindow, type Window, WINDOW_DEFAULTS, windowCount } from "./window.ts";

/** Attributes of pools. Lists that are shorter than the rank belong to the last axes. */
export interface PoolAttrs extends Window {
  readonly kernel: readonly number[];
  /** Whether a last window may hang over the end. */
  readonly ceil: boolean;
}

type Pool<Extra = unknown> = Operator<Loose<PoolAttrs> & Extra, PoolAttrs & Extra>;

function pool<Extra extends object>(
  name: string,
  kind: Kind,
  extra: NoInfer<Extra>,
  compute: Compute<PoolAttrs & NoInfer<Extra>>,
  gives?: DType,
): Pool<Extra> {
  return defineOperator({
    name,
    pattern: "anchor",
    arity: 1,
    attributes: { ...WINDOW_DEFAULTS, kernel: undefined, ceil: false, ...extra } as never,
    perAxis: ["kernel", "strides", "dilations", "padding", "paddingAfter"],
    commutesWithTranspose: !gives,
    normalize: (attrs, [{ shape }]) => ({
      ...spreadWindow(attrs, shape.length, attrs.kernel.length),
      kernel: spread(attrs.kernel, shape.length, 1, "The kernel", 1),
    }),
    relation([x], attrs) {
      const dtype = dtypeOf([x], kind);
      return tensorType(
        x.shape.map((extent, axis) => windowCount(extent, attrs.kernel[axis], attrs, axis, attrs.ceil)),
        gives ?? dtype,
      );
    },
    compute,
  });
}

/** The place of a tap in the padded input, and the reduce axes that it varies along. */
function tapAt(at: readonly Index[], { kernel, strides, dilations }: PoolAttrs): [Index[], reducers.ReduceAxis[]] {
  const taps = kernel.map((extent, axis) => extent === 1 ? int32(0) : reducers.reduceAxis([0, extent], `k${axis}`));
  return [
    at.map((i, axis) => i.mul(strides[axis]).add(taps[axis].mul(dilations[axis]))),
    taps.filter((k) => k.kind === "var"),
  ];
}

function reduceWindows(
  x: Tensor,
  attrs: PoolAttrs,
  result: Result,
  fill: Value,
  reduce: reducers.Reducer,
): (at: Index[]) => Scalar {
  const after = attrs.paddingAfter.map((width, axis) => attrs.ceil ? dim.add(width, attrs.strides[axis] - 1) : width);
  const source = padded(x, attrs.padding, after, fill, result.name);
  return (at) => {
    const [place, ks] = tapAt(at, attrs);
    return ks.length === 0 ? widened(source(...place)) : reduce(widened(source(...place)), ks);
  };
}

/** The greatest value in each window. */
export const maxPool: Pool = pool("maxPool", "numeric", {}, ([x], attrs, result) => {
  const greatest = reduceWindows(x, attrs, result, limitsOf(x.dtype)[0], reducers.max);
  return result.each((at) => greatest(at).cast(x.dtype));
});

/** How many elements the mean of the window at `at` is taken over. */
export function windowSize(shape: readonly Index[], attrs: PoolAttrs, countPadding: boolean, at: Index[]): Index {
  const { kernel, strides, dilations, padding, paddingAfter, ceil } = attrs;
  return countOf(at.map((i, axis) => {
    const isWhole = countPadding || (padding[axis] === 0 && paddingAfter[axis] === 0);
    if (isWhole && !(ceil && strides[axis] > 1)) return int32(kernel[axis]);
    const end = shape[axis].add(padding[axis]).add(countPadding ? paddingAfter[axis] : 0);
    const tapsBefore = (bound: Index): Index =>
      ceilDiv(bound.sub(i.mul(strides[axis])), dilations[axis]).max(0).min(kernel[axis]);
    return tapsBefore(end).sub(countPadding ? 0 : tapsBefore(int32(padding[axis])));
  }));
}

/** The mean of each window. The padding counts as zeros only with `countPadding`. */
export const avgPool: Pool<{ countPadding: boolean }> = pool<{ countPadding: boolean }>("avgPool", "float", {
  countPadding: false,
}, ([x], attrs, result) => {
  const total = reduceWindows(x, attrs, result, 0, reducers.sum);
  return result.each((at) => {
    const sum = total(at);
    return sum.div(windowSize(x.shape, attrs, attrs.countPadding, at).cast(sum.dtype)).cast(x.dtype);
  });
});

/** The place of the first greatest value in each window, among all the operand's elements with their axes in `order`. */
export const argMaxPool: Pool<{ order: readonly number[] | null }> = pool<{ order: readonly number[] | null }>(
  "argMaxPool",
  "numeric",
  { order: null },
  ([x], attrs, result) =>
    result.each((at) => {
      const [place, ks] = tapAt(at, attrs);
      const indices = place.map((i, axis) => i.sub(attrs.padding[axis]));
      const position = (attrs.order ?? [...indices.keys()]).reduce(
        (flat, axis) => flat.mul(x.shape[axis]).add(indices[axis]),
        int32(0),
      );
      const where = allOf(indices.flatMap((i, axis) => [i.ge(0), i.lt(x.shape[axis])]));
      return bestOf("gt", false)([position, widened(x(...indices))], ks, { where })[0].cast("int64");
    }),
  "int64",
);
