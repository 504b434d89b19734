import { Analyzer, constantValue, type DType, type Index, int32, isHalf, print } from "../../tir/mod.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { checkOptionNames } from "../../support/options.ts";
import { describe } from "../describe.ts";
import { reduceAxis } from "../reduce.ts";
import type { Computed, Tensor } from "../tensor.ts";
import { arranged, convolver, type Filter, filterOf, partsOf, plainFactors, weightPartsOf } from "./convolution.ts";
import { throughFloat32 } from "./half_precision.ts";
import { areEqual, checkAgree, checkIntegers, checkOperands, checkRank, describeTensor } from "./operands.ts";
import { pad } from "./pad.ts";
import { windowCount } from "./window.ts";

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

const WINDOW_OPTIONS = ["name", "layout", "strides", "padding", "dilation"];

/** Options of {@link conv2d}. */
export interface Conv2dOptions extends WindowOptions {
  /** Splits the channels into this many independent convolutions. By default, 1. */
  readonly groups?: number;
}

/**
 * A convolution, as neural networks mean it: the weights are not flipped. They are OIHW for an NCHW input, and HWIO for
 * an NHWC one, where I counts the input channels of one group.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const X = te.placeholder([1, 56, 56, 32]);
 * const W = te.placeholder([3, 3, 32, 64]);
 * const Y = te.ops.conv2d(X, W, { layout: "NHWC", padding: 1, strides: 2 });
 * ```
 */
export function conv2d<D extends DType>(
  input: Tensor<4, D>,
  weights: Tensor<4, NoInfer<D>>,
  options?: Conv2dOptions,
): Computed<4, D>;
export function conv2d(input: Tensor, weights: Tensor, options: Conv2dOptions = {}): Tensor {
  checkOptionNames("conv2d", options, [...WINDOW_OPTIONS, "groups"]);
  checkOperands("conv2d", [input, weights], "numeric");
  if (isHalf(input.dtype)) {
    return throughFloat32(
      [input, weights],
      options.name ?? "conv2d",
      ([x, w], name) => conv2d(x, w, { ...options, name }),
    );
  }
  const channelsLast = layoutOf("conv2d", options) === "NHWC";
  checkRank("conv2d", weights, [...channelsLast ? "HWIO" : "OIHW"]);
  const { outputs, inputs, kernel } = weightPartsOf(weights.shape, channelsLast);
  const { channels, taps, slide } = windowOver("conv2d", input, kernel, options);
  const { groups = 1 } = options;
  const groupOutputs = perGroup(outputs, groups);
  checkAgree("conv2d", "number of input channels", [input, weights], [channels, inputs.mul(groups)]);
  const filter = filterOf(weights, channelsLast, { channel: reduceAxis([0, inputs], "ci"), taps });
  return slide(outputs, weights, filter, (output) => groups === 1 ? int32(0) : output.floorDiv(groupOutputs));
}

function perGroup(outputs: Index, groups: number): Index {
  if (!Number.isInteger(groups) || groups < 1 || !areEqual(outputs.floorMod(groups), int32(0))) {
    throw new RangeError(
      `The groups of conv2d must be a positive integer that divides its ${print(outputs)} output channels, ` +
        `not ${describe(groups)}`,
    );
  }
  return new Analyzer().simplify(outputs.floorDiv(groups));
}

/**
 * Convolves each channel with its own weights. They are [C, H, W] for an NCHW input, and [H, W, C] for an NHWC one.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const Y = te.ops.depthwiseConv2d(te.placeholder([1, 8, 28, 28]), te.placeholder([8, 3, 3]), { padding: 1 });
 * ```
 */
export function depthwiseConv2d<D extends DType>(
  input: Tensor<4, D>,
  weights: Tensor<3, NoInfer<D>>,
  options?: WindowOptions,
): Computed<4, D>;
export function depthwiseConv2d(input: Tensor, weights: Tensor, options: WindowOptions = {}): Tensor {
  const op = "depthwiseConv2d";
  checkOptionNames(op, options, WINDOW_OPTIONS);
  checkOperands(op, [input, weights], "numeric");
  if (isHalf(input.dtype)) {
    return throughFloat32(
      [input, weights],
      options.name ?? op,
      ([x, w], name) => depthwiseConv2d(x, w, { ...options, name }),
    );
  }
  const order = layoutOf(op, options).slice(1);
  checkRank(op, weights, [...order]);
  const [filters, ...size] = [..."CHW"].map((axis) => weights.shape[order.indexOf(axis)]);
  const { channels, taps, slide } = windowOver(op, input, size, options);
  checkAgree(op, "number of channels", [input, weights], [channels, filters]);
  const weight = (c: Index) => order === "CHW" ? weights(c, ...taps) : weights(...taps, c);
  return slide(channels, weights, { inputs: int32(1), channel: int32(0), taps, weight }, (output) => output);
}

function layoutOf(op: string, { layout = "NCHW" }: WindowOptions): Layout {
  if (layout === "NCHW" || layout === "NHWC") return layout;
  throw new TypeError(`The layout of ${op} must be "NCHW" or "NHWC", not ${describe(layout)}`);
}

/** A window over a batch of pictures, with the user's options checked. */
interface PictureWindow {
  readonly channels: Index;
  /** Reduce axes even where the extent is 1, so a user's schedule finds the same loops at every size. */
  readonly taps: readonly Index[];
  slide(outputs: Index, weights: Tensor, filter: Filter, groupOf: (output: Index) => Index): Tensor;
}

function windowOver(op: string, input: Tensor, kernel: readonly Index[], options: Conv2dOptions): PictureWindow {
  const layout = layoutOf(op, options);
  checkRank(op, input, [...layout]);
  const channelsLast = layout === "NHWC";
  const { name = op, groups = 1 } = options;
  const strides = perAxis(`The strides of ${op}`, options.strides ?? 1, [2], 1);
  const dilations = perAxis(`The dilation of ${op}`, options.dilation ?? 1, [2], 1);
  const widths = perAxis(`The padding of ${op}`, options.padding ?? 0, [2, 4], 0);
  const attrs = {
    strides,
    dilations,
    padding: widths.slice(0, 2),
    paddingAfter: widths.slice(-2),
    groups,
    channelsLast,
  };
  const [before, after] = [attrs.padding, attrs.paddingAfter].map((side) => arranged(0, [0], side, channelsLast));
  const source = widths.some((width) => width > 0) ? pad(input, before, after, { name: `${name}_pad` }) : input;

  const { batch, channel: channels, space } = partsOf(input.shape, channelsLast);
  const counts = space.map((extent, axis) => windowCount(extent, kernel[axis], attrs, axis));
  if (counts.some((count) => (constantValue(count) ?? 1) < 1)) {
    throw new RangeError(`The window of ${op} does not fit in ${describeTensor(source)}. Pad the input more`);
  }
  return {
    channels,
    taps: [reduceAxis([0, kernel[0]], "kh"), reduceAxis([0, kernel[1]], "kw")],
    slide(outputs, weights, filter, groupOf) {
      const convolve = convolver(plainFactors(source, weights), attrs, filter);
      const shape = arranged(batch, [outputs], counts, channelsLast);
      // The parameters name the loops.
      if (channelsLast) return compute(shape, (n, h, w, c) => convolve([n, h, w, c], groupOf(c)), { name });
      return compute(shape, (n, c, h, w) => convolve([n, c, h, w], groupOf(c)), { name });
    },
  };
}

function perAxis(what: string, value: number | readonly number[], lengths: number[], least: number): readonly number[] {
  const values = typeof value === "number" ? [value, value] : value;
  checkIntegers(what, values, lengths, least);
  return values;
}
