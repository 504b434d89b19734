// What every kind of convolution shares: the layouts, the result's shape, and the three ways to go through groups.

import { compute } from "../../te/compute.ts";
import { reduceAxis, sum } from "../../te/reduce.ts";
import type { Tensor } from "../../te/tensor.ts";
import { int32 } from "../../tir/build_expr.ts";
import type { Expr as Scalar, Index } from "../../tir/expr.ts";
import * as dim from "../ir/dim.ts";
import type { Dim, Shape } from "../ir/dim.ts";
import type { Compute, Implementation } from "../ir/operator.ts";
import type { KnownType } from "../ir/type.ts";
import { range } from "./common.ts";
import { type Window, windowCount } from "./window.ts";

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

export function convolvedShape(x: Shape, w: Shape, attrs: ConvAttrs): Shape {
  const { batch, space } = partsOf(x, attrs.channelsLast);
  const { outputs, kernel } = weightPartsOf(w, attrs.channelsLast);
  const counts = space.map((extent, axis) => windowCount(extent, kernel[axis], attrs, axis));
  return arranged(batch, [outputs], counts, attrs.channelsLast);
}

/** How much goes before each axis of the input, and how much after. */
export function paddingOf({ padding, paddingAfter, channelsLast }: ConvAttrs): Dim[][] {
  return [padding, paddingAfter].map((widths) => arranged<Dim>(0, [0], widths, channelsLast));
}

export function convolutionMacs([, w]: readonly KnownType[], { channelsLast }: ConvAttrs, result: KnownType): Dim {
  const { inputs, kernel } = weightPartsOf(w.shape, channelsLast);
  return dim.product([...result.shape, inputs, ...kernel]);
}

/** What a convolution multiplies. */
export interface Factors {
  /** The input, padded. */
  readonly source: Tensor;
  readonly weights: Tensor;
  /** How many neighbouring channels one element of the weights stands for. */
  readonly width: number;
  times(values: Scalar[], weight: Scalar): Scalar;
}

/** Gives the sum for one place and output channel, which is in that group. */
type Convolve = (batch: Index, space: readonly Index[], output: Index, group: Index) => Scalar;

function convolver({ source, weights, width, times }: Factors, attrs: ConvAttrs): Convolve {
  const { channelsLast, strides, dilations } = attrs;
  const { inputs, kernel } = weightPartsOf(weights.shape, channelsLast);
  // An axis of one step would only be a loop for the schedule to step round.
  const along = (extent: Index, label: string): Index =>
    dim.toDim(extent) === 1 ? int32(0) : reduceAxis([0, extent], label);
  const taps = kernel.map((extent, i) => along(extent, `k${i}`));
  const channel = along(inputs, "c");
  const ks = (channelsLast ? [...taps, channel] : [channel, ...taps]).filter((k) => k.kind === "var");
  return (batch, space, output, group) => {
    const place = space.map((i, axis) => i.mul(strides[axis]).add(taps[axis].mul(dilations[axis])));
    const first = group.mul(inputs).add(channel).mul(width);
    const term = times(
      range(width).map((i) => source(...arranged(batch, [first.add(i)], place, channelsLast))),
      channelsLast ? weights(...taps, channel, output) : weights(output, channel, ...taps),
    );
    return ks.length === 0 ? term : sum(term, ks);
  };
}

export function convolutions<A extends ConvAttrs>(
  factorsOf: (args: readonly Tensor[], attrs: A, name: string) => Factors,
): Implementation<A>[] {
  const byChannel = (groupOf: (output: Index) => Index): Compute<A> => (args, attrs, result) => {
    const convolve = convolver(factorsOf(args, attrs, result.name), attrs);
    return result.each((at) => {
      const { batch, channel, space } = partsOf(at, attrs.channelsLast);
      return convolve(batch, space, channel, groupOf(channel)).cast(result.dtype);
    });
  };

  /** With an axis for the group, each group is a plain contraction. */
  const byGroup: Compute<A> = (args, attrs, result) => {
    const { channelsLast, groups } = attrs;
    const convolve = convolver(factorsOf(args, attrs, result.name), attrs);
    const whole = partsOf(result.shape, channelsLast);
    const width = whole.channel.floorDiv(groups);
    const grouped = compute(
      arranged(whole.batch, [int32(groups), width], whole.space, channelsLast),
      (batch, ...rest) => {
        const [group, output] = rest.splice(channelsLast ? -2 : 0, 2);
        return convolve(batch, rest, group.mul(width).add(output), group).cast(result.dtype);
      },
      { name: `${result.name}_groups` },
    );
    return result.each((at) => {
      const { batch, channel, space } = partsOf(at, channelsLast);
      return grouped(...arranged(batch, [channel.floorDiv(width), channel.floorMod(width)], space, channelsLast));
    });
  };

  return [
    { name: "direct", priority: 2, condition: (_, { groups }) => groups === 1, compute: byChannel(() => int32(0)) },
    {
      name: "depthwise",
      priority: 1,
      condition([, w], { groups, channelsLast }) {
        const { inputs, outputs } = weightPartsOf(w.shape, channelsLast);
        return inputs === 1 && outputs === groups;
      },
      compute: byChannel((output) => output),
    },
    { name: "grouped", compute: byGroup },
  ];
}
