// A window that slides over the rows and columns of a batch of pictures.

import { Analyzer } from "../../tir/arith/analyzer.ts";
import { constantValue } from "../../tir/build_expr.ts";
import type { Expr, Index } from "../../tir/expr.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { describe } from "../options.ts";
import { type ReduceAxis, reduceAxis } from "../reduce.ts";
import type { Tensor } from "../tensor.ts";
import { checkIntegers, checkRank, describeTensor } from "./operands.ts";
import { pad } from "./pad.ts";

/** The order of the axes: batch (N), channels (C), rows (H) and columns (W). */
export type Layout = "NCHW" | "NHWC";

/** Options of the convolutions. A single number stands for both rows and columns. */
export interface WindowOptions extends ComputeOptions {
  /** Of the input and the output. By default, "NCHW". */
  readonly layout?: Layout;
  /** The step from one window to the next. By default, 1. */
  readonly strides?: number | readonly number[];
  /** Zeros round the input: [rows, columns] on both sides, or [top, left, bottom, right]. By default, 0. */
  readonly padding?: number | readonly number[];
  /** The step between a window's elements. By default, 1. */
  readonly dilation?: number | readonly number[];
}

export const WINDOW_OPTIONS = ["name", "layout", "strides", "padding", "dilation"];

export interface Window {
  readonly channels: Index;
  readonly taps: readonly [row: ReduceAxis, column: ReduceAxis];
  /** The output. `element` is given an output channel, and a way to read any input channel at the current tap. */
  slide(channels: Index, element: (channel: Index, read: (channel: Index) => Expr) => Expr): Tensor;
}

export function layoutOf(op: string, { layout = "NCHW" }: WindowOptions): Layout {
  if (layout === "NCHW" || layout === "NHWC") return layout;
  throw new TypeError(`The layout of ${op} must be "NCHW" or "NHWC", not ${describe(layout)}`);
}

/** `size` is the window's rows and columns. */
export function windowOver(op: string, input: Tensor, size: readonly Index[], options: WindowOptions): Window {
  const layout = layoutOf(op, options);
  checkRank(op, input, [...layout]);
  const name = options.name ?? op;
  const strides = perAxis(`The strides of ${op}`, options.strides ?? 1, [2], 1);
  const dilation = perAxis(`The dilation of ${op}`, options.dilation ?? 1, [2], 1);
  const [top, left, bottom = top, right = left] = perAxis(`The padding of ${op}`, options.padding ?? 0, [2, 4], 0);
  const arrange = <T>(n: T, c: T, h: T, w: T): T[] => layout === "NCHW" ? [n, c, h, w] : [n, h, w, c];
  const padded = top + left + bottom + right === 0
    ? input
    : pad(input, arrange(0, 0, top, left), arrange(0, 0, bottom, right), { name: `${name}_pad` });

  const [batch, channels, ...picture] = [..."NCHW"].map((axis) => padded.shape[layout.indexOf(axis)]);
  const [rows, columns] = picture.map((extent, axis) => {
    const slack = new Analyzer().simplify(extent.sub(size[axis].sub(1).mul(dilation[axis]).add(1)));
    if ((constantValue(slack) ?? 0) < 0) {
      throw new RangeError(`The window of ${op} does not fit in ${describeTensor(padded)}. Pad the input more`);
    }
    return new Analyzer().simplify(slack.floorDiv(strides[axis]).add(1));
  });
  const taps = [reduceAxis([0, size[0]], "kh"), reduceAxis([0, size[1]], "kw")] as const;
  const tap = (start: Index, axis: number): Index => start.mul(strides[axis]).add(taps[axis].mul(dilation[axis]));

  const slide: Window["slide"] = (outputs, element) => {
    const at = (n: Index, c: Index, h: Index, w: Index): Expr =>
      element(c, (channel) => padded(...arrange(n, channel, tap(h, 0), tap(w, 1))));
    const shape = arrange(batch, outputs, rows, columns);
    return compute(shape, layout === "NCHW" ? at : (n, h, w, c) => at(n, c, h, w), { name });
  };
  return { channels, taps, slide };
}

function perAxis(what: string, value: number | readonly number[], lengths: number[], least: number): readonly number[] {
  const values = typeof value === "number" ? [value, value] : value;
  checkIntegers(what, values, lengths, least);
  return values;
}
