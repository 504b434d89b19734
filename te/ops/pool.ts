// Pools and their gradients. A window has an extent along every axis, 1 for most, so a pool works in any layout.

import type { Expr, Index, Scalar } from "../../tir/mod.ts";
import {
  allOf,
  Analyzer,
  ceilDiv,
  constant,
  constantValue,
  ifThenElse,
  int32,
  limitsOf,
  select,
} from "../../tir/mod.ts";
import { max, type Reducer, sum } from "../reduce.ts";
import type { Extent } from "../shape.ts";
import type { Tensor } from "../tensor.ts";
import { bestOf } from "./best.ts";
import { countOf, type Element } from "./element.ts";
import { widened } from "./half_precision.ts";
import { padded } from "./pad.ts";
import { overTaps, tapPosition, tapsOf, type Window } from "./window.ts";

/** Attributes of pools. Lists that are shorter than the rank belong to the last axes. */
export interface PoolAttrs extends Window {
  readonly kernel: readonly number[];
  /** Whether a last window may hang over the end. */
  readonly ceil: boolean;
  /** Whether the first may, if the input is too short by less than a stride. A shorter one gives an empty result. */
  readonly partial?: boolean;
}

type AvgPoolAttrs = PoolAttrs & { readonly countPadding?: boolean };

function reduceWindows(x: Tensor, attrs: PoolAttrs, name: string, value: Scalar, reduce: Reducer): Element {
  const withOverhang = (width: Extent, axis: number): Extent => {
    const wider = new Analyzer().simplify(int32(width).add(attrs.strides[axis] - 1));
    return constantValue(wider) ?? wider;
  };
  const after = attrs.ceil || attrs.partial ? attrs.paddingAfter.map(withOverhang) : attrs.paddingAfter;
  const source = padded(x, { before: attrs.padding, after, value }, name);
  return (at) => {
    const taps = tapsOf(attrs.kernel);
    return overTaps(reduce, widened(source(...tapPosition(at, taps, attrs))), taps);
  };
}

export function maxPoolElement(x: Tensor, attrs: PoolAttrs, name: string): Element {
  const greatest = reduceWindows(x, attrs, name, limitsOf(x.dtype)[0], max);
  return (at) => greatest(at).cast(x.dtype);
}

/** How many elements the mean of the window at `at` is taken over. */
function windowSize(shape: readonly Index[], attrs: AvgPoolAttrs, at: readonly Index[]): Index {
  const { kernel, strides, dilations, padding, paddingAfter, ceil, partial, countPadding } = attrs;
  return countOf(at.map((i, axis) => {
    const isWhole = countPadding || (padding[axis] === 0 && paddingAfter[axis] === 0);
    if (isWhole && !((ceil || partial) && strides[axis] > 1)) return int32(kernel[axis]);
    const end = shape[axis].add(padding[axis]).add(countPadding ? paddingAfter[axis] : 0);
    const tapsBefore = (bound: Index): Index =>
      ceilDiv(bound.sub(i.mul(strides[axis])), dilations[axis]).max(0).min(kernel[axis]);
    return tapsBefore(end).sub(countPadding ? 0 : tapsBefore(int32(padding[axis])));
  }));
}

export function avgPoolElement(x: Tensor, attrs: AvgPoolAttrs, name: string): Element {
  const totalAt = reduceWindows(x, attrs, name, 0, sum);
  return (at) => {
    const total = totalAt(at);
    return total.div(windowSize(x.shape, attrs, at).cast(total.dtype)).cast(x.dtype);
  };
}

/** Among all the elements of a shape, with its axes in `order`. */
function flatPosition(shape: readonly Index[], at: readonly Index[], order?: readonly number[] | null): Index {
  return (order ?? [...at.keys()]).reduce((flat, axis) => flat.mul(shape[axis]).add(at[axis]), int32(0));
}

export function argMaxPoolElement(x: Tensor, attrs: PoolAttrs & { readonly order: readonly number[] | null }): Element {
  return (at) => {
    const taps = tapsOf(attrs.kernel);
    const indices = tapPosition(at, taps, attrs).map((i, axis) => i.sub(attrs.padding[axis]));
    const where = allOf(indices.flatMap((i, axis) => [i.ge(0), i.lt(x.shape[axis])]));
    const candidate = [flatPosition(x.shape, indices, attrs.order), widened(x(...indices))];
    return bestOf("gt", false)(candidate, taps.filter((tap) => tap.kind === "var"), { where })[0].cast("int64");
  };
}

/** Each input element gathers its share from the windows that cover it, so nothing is written twice. */
function gatherGradient(
  gradient: Tensor,
  { kernel, strides, dilations, padding }: PoolAttrs,
  share: (value: Expr, window: readonly Index[], at: readonly Index[]) => Expr,
): Element {
  return (at) => {
    const taps = tapsOf(kernel);
    const starts = at.map((i, axis) => i.add(padding[axis]).sub(taps[axis].mul(dilations[axis])));
    const window = starts.map((start, axis) => start.floorDiv(strides[axis]));
    const isWindow = allOf(starts.flatMap((start, axis) => [
      start.ge(0),
      start.floorMod(strides[axis]).eq(0),
      window[axis].lt(gradient.shape[axis]),
    ]));
    const value = share(widened(gradient(...window)), window, at);
    const term = ifThenElse(isWindow, value, constant(0, value.dtype));
    return overTaps(sum, term, taps).cast(gradient.dtype);
  };
}

/** `shape` is that of the pool's input. */
export function avgPoolGradientElement(gradient: Tensor, attrs: AvgPoolAttrs, shape: readonly Index[]): Element {
  return gatherGradient(
    gradient,
    attrs,
    (value, window) => value.div(windowSize(shape, attrs, window).cast(value.dtype)),
  );
}

/** `winners` is what {@link argMaxPoolElement} gives, and `shape` is that of the pool's input. */
export function maxPoolGradientElement(
  gradient: Tensor,
  winners: Tensor,
  attrs: PoolAttrs,
  shape: readonly Index[],
): Element {
  return gatherGradient(
    gradient,
    attrs,
    (value, window, at) => select(winners(...window).cast("int32").eq(flatPosition(shape, at)), value, 0),
  );
}
