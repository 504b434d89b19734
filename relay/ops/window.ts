// The attributes and the shapes of operators that slide a window.

import { type PoolAttrs, type Window, windowSpan } from "../../te/mod.ts";
import type { Insist } from "../ir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { spread } from "./common.ts";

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

/** The result's extent along an axis that a window moves along. */
export function windowedExtent(
  extent: Dim,
  taps: Dim,
  window: Window & Partial<Pick<PoolAttrs, "ceil" | "partial">>,
  axis: number,
  insist: Insist,
): Dim {
  const { ceil, partial } = window;
  const stride = window.strides[axis];
  const start = dim.add(extent, window.padding[axis]);
  const span = dim.sub(dim.toDim(windowSpan(taps, window.dilations[axis])), ceil ? stride - 1 : 0);
  const padded = dim.add(start, window.paddingAfter[axis]);
  // An axis that is empty gives an empty result, if a window would fit were it not.
  const room = dim.add(padded, dim.sub(dim.max(extent, 1), extent));
  if (extent !== 0 && !partial) insist(span, "atMost", room, "the window does not fit in the padded input");
  const slack = dim.sub(padded, span);
  const count = dim.add(dim.floorDiv(slack, stride), 1);
  if (ceil) return dim.max(stride > 1 ? dim.min(count, dim.ceilDiv(start, stride)) : count, 0);
  return dim.max(count, partial && stride > 1 ? dim.min(dim.whetherLess(-stride, slack), extent) : 0);
}
