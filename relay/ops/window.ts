// Windows that slide along axes, as convolutions and pools have.

import { compute } from "../../te/compute.ts";
import type { Tensor } from "../../te/tensor.ts";
import type { Scalar } from "../../tir/dtype.ts";
import type { Expr } from "../../tir/expr.ts";
import * as dim from "../ir/dim.ts";
import type { Dim, Shape } from "../ir/dim.ts";
import { ensure, spread } from "./common.ts";
import { paddedElement } from "./movement.ts";

/** How a window moves, with a value for each axis that it moves along. */
export interface Window {
  readonly strides: readonly number[];
  readonly dilations: readonly number[];
  /** Before each axis. */
  readonly padding: Shape;
  /** By default, the same as before. */
  readonly paddingAfter: Shape;
}

/** As a user gives a window's attributes: one number may stand for every axis. */
export type Loose<A> = { readonly [K in keyof A]: A[K] extends readonly unknown[] ? A[K] | number : A[K] };

export const WINDOW_DEFAULTS = { strides: 1, dilations: 1, padding: 0, paddingAfter: null };

/** For `length` axes, of which a single number stands for the last `given`. */
export function spreadWindow<W extends Window>(window: W, length: number, given = length): W {
  const all = <T extends Dim>(value: T | readonly T[], fill: T & number, what: string): T[] =>
    spread(spread(value, Array.isArray(value) ? length : given, fill, what, fill), length, fill, what, fill);
  return {
    ...window,
    strides: all(window.strides, 1, "The strides"),
    dilations: all(window.dilations, 1, "The dilations"),
    padding: all(window.padding, 0, "The padding"),
    paddingAfter: all(window.paddingAfter ?? window.padding, 0, "The padding"),
  };
}

export function spanOf(taps: Dim, dilation: number): Dim {
  return dim.add(dim.mul(dim.sub(taps, 1), dilation), 1);
}

/** How many windows fit along an axis. With `ceil`, a last one that starts before the padding after it counts too. */
export function windowCount(extent: Dim, taps: Dim, window: Window, axis: number, ceil = false): Dim {
  const stride = window.strides[axis];
  const start = dim.add(extent, window.padding[axis]);
  const slack = dim.sub(dim.add(start, window.paddingAfter[axis]), spanOf(taps, window.dilations[axis]));
  const count = ceil && stride > 1
    ? dim.min(dim.add(dim.ceilDiv(slack, stride), 1), dim.ceilDiv(start, stride))
    : dim.add(dim.floorDiv(slack, stride), 1);
  ensure(typeof count !== "number" || count > 0 || extent === 0, "the window does not fit. Pad the input more");
  return typeof count === "number" ? Math.max(count, 0) : count;
}

/** A stage that pads, or the tensor itself if there is nothing to add. */
export function padded(x: Tensor, before: Shape, after: Shape, value: Scalar | Expr, name: string): Tensor {
  if ([...before, ...after].every((width) => width === 0)) return x;
  const attrs = { before, after, value, spacing: before.map(() => 1) };
  const shape = x.shape.map((extent, axis) => extent.add(before[axis]).add(after[axis]));
  return compute(shape, (...at) => paddedElement(x, at, attrs), { name: `${name}_pad` });
}
