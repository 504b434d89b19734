import { Analyzer } from "../../tir/arith/analyzer.ts";
import { int32 } from "../../tir/build_expr.ts";
import { type DType, isHalf } from "../../tir/dtype.ts";
import type { Index } from "../../tir/expr.ts";
import { print } from "../../tir/printer.ts";
import { checkOptions, describe } from "../options.ts";
import { reduceAxis, sum } from "../reduce.ts";
import type { Computed, Tensor } from "../tensor.ts";
import { throughFloat32 } from "./half_precision.ts";
import { areEqual, checkAgree, checkOperands, checkRank } from "./operands.ts";
import { layoutOf, WINDOW_OPTIONS, type WindowOptions, windowOver } from "./window.ts";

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
  checkOptions("conv2d", options, [...WINDOW_OPTIONS, "groups"]);
  checkOperands("conv2d", [input, weights], "numeric");
  if (isHalf(input.dtype)) {
    return throughFloat32(
      [input, weights],
      options.name ?? "conv2d",
      ([x, w], name) => conv2d(x, w, { ...options, name }),
    );
  }
  const order = layoutOf("conv2d", options) === "NCHW" ? "OIHW" : "HWIO";
  checkRank("conv2d", weights, [...order]);
  const [outputs, inputs, ...size] = [..."OIHW"].map((axis) => weights.shape[order.indexOf(axis)]);
  const { channels, taps: [kh, kw], slide } = windowOver("conv2d", input, size, options);
  const { groups = 1 } = options;
  const groupOutputs = perGroup(outputs, groups);
  checkAgree("conv2d", "number of input channels", [input, weights], [channels, inputs.mul(groups)]);
  const ci = reduceAxis([0, inputs], "ci");
  return slide(outputs, (co, read) => {
    const first = groups === 1 ? int32(0) : co.floorDiv(groupOutputs).mul(inputs);
    const x = read(first.add(ci));
    return order === "OIHW"
      ? sum(x.mul(weights(co, ci, kh, kw)), [ci, kh, kw])
      : sum(x.mul(weights(kh, kw, ci, co)), [kh, kw, ci]);
  });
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
  checkOptions(op, options, WINDOW_OPTIONS);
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
  const { channels, taps: [kh, kw], slide } = windowOver(op, input, size, options);
  checkAgree(op, "number of channels", [input, weights], [channels, filters]);
  const weight = (c: Index) => order === "CHW" ? weights(c, kh, kw) : weights(kh, kw, c);
  return slide(channels, (c, read) => sum(read(c).mul(weight(c)), [kh, kw]));
}
