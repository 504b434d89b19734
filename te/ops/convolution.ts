// Convolutions along any number of axes: the layouts, the sum, and the three ways to go through groups.

import { type DType, type Expr, type Index, int32 } from "../../tir/mod.ts";
import { compute } from "../compute.ts";
import { sum } from "../reduce.ts";
import type { Extent } from "../shape.ts";
import type { Tensor } from "../tensor.ts";
import type { Element } from "./element.ts";
import { widened } from "./half_precision.ts";
import { overTaps, tapAlong, tapPosition, tapsOf, type Window } from "./window.ts";

/** Attributes of `conv`. */
export interface ConvAttrs extends Window {
  readonly groups: number;
  /** The input is then `[batch, ...space, channels]`, and the weights `[...kernel, channels / groups, outputs]`. */
  readonly channelsLast: boolean;
}

/** The parts of a list with an entry for each axis of an input or an output. */
export function partsOf<T>(axes: readonly T[], channelsLast: boolean): { batch: T; channel: T; space: T[] } {
  return {
    batch: axes[0],
    channel: axes.at(channelsLast ? -1 : 1)!,
    space: channelsLast ? axes.slice(1, -1) : axes.slice(2),
  };
}

export function arranged<T>(batch: T, channel: readonly T[], space: readonly T[], channelsLast: boolean): T[] {
  return channelsLast ? [batch, ...space, ...channel] : [batch, ...channel, ...space];
}

export function weightPartsOf<T>(axes: readonly T[], channelsLast: boolean): { outputs: T; inputs: T; kernel: T[] } {
  const [outputs, inputs] = channelsLast ? axes.slice(-2).reverse() : axes;
  return { outputs, inputs, kernel: channelsLast ? axes.slice(0, -2) : axes.slice(2) };
}

/** How much goes before each axis of the input, and how much after. */
export function paddingOf({ padding, paddingAfter, channelsLast }: ConvAttrs): { before: Extent[]; after: Extent[] } {
  return {
    before: arranged<Extent>(0, [0], padding, channelsLast),
    after: arranged<Extent>(0, [0], paddingAfter, channelsLast),
  };
}

/** What a convolution multiplies. */
export interface Factors {
  /** The input, padded. */
  readonly source: Tensor;
  readonly weights: Tensor;
  /** How many neighbouring channels one element of the weights stands for. */
  readonly width: number;
  times(values: Expr[], weight: Expr): Expr;
}

export function plainFactors(source: Tensor, weights: Tensor): Factors {
  return { source, weights, width: 1, times: ([value], weight) => widened(value).mul(widened(weight)) };
}

/** The weights, as the sum goes through them. */
export interface Filter {
  /** How many input channels a group has. */
  readonly inputs: Index;
  /** The reduce axes, or 0 in place of one. */
  readonly channel: Index;
  readonly taps: readonly Index[];
  weight(output: Index): Expr;
}

export function filterOf(weights: Tensor, channelsLast: boolean, axes?: Pick<Filter, "channel" | "taps">): Filter {
  const { inputs, kernel } = weightPartsOf(weights.shape, channelsLast);
  const { taps, channel } = axes ?? { taps: tapsOf(kernel), channel: tapAlong(inputs, "c") };
  const weight = (output: Index): Expr =>
    channelsLast ? weights(...taps, channel, output) : weights(output, channel, ...taps);
  return { inputs, channel, taps, weight };
}

/** Gives the sum for one element of the output, whose channel is in that group. */
type Convolve = (at: readonly Index[], group: Index) => Expr;

export function convolver(
  factors: Factors,
  attrs: ConvAttrs,
  filter = filterOf(factors.weights, attrs.channelsLast),
): Convolve {
  const { source, width, times } = factors;
  const { inputs, channel, taps, weight } = filter;
  const { channelsLast } = attrs;
  return (at, group) => {
    const { batch, channel: output, space } = partsOf(at, channelsLast);
    const position = tapPosition(space, taps, attrs);
    const first = group.mul(inputs).add(channel).mul(width);
    const values = Array.from(
      { length: width },
      (_, i) => source(...arranged(batch, [first.add(i)], position, channelsLast)),
    );
    return overTaps(sum, times(values, weight(output)), channelsLast ? [...taps, channel] : [channel, ...taps]);
  };
}

interface Output {
  readonly shape: readonly Index[];
  readonly dtype: DType;
  readonly name: string;
}

/** For one group. */
export function directConvolution(factors: Factors, attrs: ConvAttrs, { dtype }: Output): Element {
  const convolve = convolver(factors, attrs);
  return (at) => convolve(at, int32(0)).cast(dtype);
}

/** For a group to each channel. */
export function depthwiseConvolution(factors: Factors, attrs: ConvAttrs, { dtype }: Output): Element {
  const convolve = convolver(factors, attrs);
  return (at) => convolve(at, partsOf(at, attrs.channelsLast).channel).cast(dtype);
}

/** Through a stage with an axis for the group, in which each group is a plain contraction. */
export function groupedConvolution(factors: Factors, attrs: ConvAttrs, { shape, dtype, name }: Output): Element {
  const { channelsLast, groups } = attrs;
  const convolve = convolver(factors, attrs);
  const whole = partsOf(shape, channelsLast);
  const width = whole.channel.floorDiv(groups);
  const grouped = compute(
    arranged(whole.batch, [int32(groups), width], whole.space, channelsLast),
    (batch, ...rest) => {
      const [group, output] = rest.splice(channelsLast ? -2 : 0, 2);
      return convolve(arranged(batch, [group.mul(width).add(output)], rest, channelsLast), group).cast(dtype);
    },
    { name: `${name}_groups` },
  );
  return (at) => {
    const { batch, channel, space } = partsOf(at, channelsLast);
    return grouped(...arranged(batch, [channel.floorDiv(width), channel.floorMod(width)], space, channelsLast));
  };
}
