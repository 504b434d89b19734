// The attributes and the shapes of operators that slide a window.

import { type Window, windowCount } from "../../te/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { ensure, spread } from "./common.ts";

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
export function windowedExtent(extent: Dim, taps: Dim, window: Window, axis: number, ceil = false): Dim {
  const count = dim.toDim(windowCount(extent, taps, window, axis, ceil));
  ensure(typeof count !== "number" || count > 0 || extent === 0, "the window does not fit. Pad the input more");
  return typeof count === "number" ? Math.max(count, 0) : count;
}
