// Windows that slide along axes, as convolutions and pools have.

import { Analyzer, constantValue, type Expr, type Index, int32 } from "../../tir/mod.ts";
import { reduceAxis, type Reducer } from "../reduce.ts";
import type { Extent } from "../shape.ts";

/** How a window moves, with a value for each axis that it moves along. */
export interface Window {
  readonly strides: readonly number[];
  readonly dilations: readonly number[];
  /** Before each axis. */
  readonly padding: readonly Extent[];
  /** By default, the same as before. */
  readonly paddingAfter: readonly Extent[];
}

/** From a window's first tap to its last, both included. */
export function windowSpan(taps: Extent, dilation: number): Index {
  return int32(taps).sub(1).mul(dilation).add(1);
}

/**
 * How many windows fit along an axis, which is below 1 if none does. With `ceil`, a last one that starts before the
 * padding after it counts too.
 */
export function windowCount(extent: Extent, taps: Extent, window: Window, axis: number, ceil = false): Index {
  const analyzer = new Analyzer();
  const stride = window.strides[axis];
  const ceilDiv = (length: Index): Index => length.add(stride - 1).floorDiv(stride);
  const start = int32(extent).add(window.padding[axis]);
  const slack = analyzer.simplify(start.add(window.paddingAfter[axis]).sub(windowSpan(taps, window.dilations[axis])));
  const count = ceil && stride > 1 ? ceilDiv(slack).add(1).min(ceilDiv(start)) : slack.floorDiv(stride).add(1);
  return analyzer.simplify(count);
}

/** A reduce axis, or 0 where it has one step, and would only be a loop for the schedule to step round. */
export function tapAlong(extent: Extent, name: string): Index {
  return constantValue(new Analyzer().simplify(int32(extent))) === 1 ? int32(0) : reduceAxis([0, extent], name);
}

export function tapsOf(kernel: readonly Extent[]): Index[] {
  return kernel.map((extent, axis) => tapAlong(extent, `k${axis}`));
}

/** Reduces over those of the taps that are reduce axes. */
export function overTaps(reduce: Reducer, term: Expr, taps: readonly Index[]): Expr {
  const axes = taps.filter((tap) => tap.kind === "var");
  return axes.length === 0 ? term : reduce(term, axes);
}

/** Where the window at `at` has its tap, in the padded input. */
export function tapPosition(at: readonly Index[], taps: readonly Index[], { strides, dilations }: Window): Index[] {
  return at.map((i, axis) => i.mul(strides[axis]).add(taps[axis].mul(dilations[axis])));
}
