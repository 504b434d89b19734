// Convolutions, along any number of axes.

import { compute } from "../../te/compute.ts";
import { reduceAxis, sum } from "../../te/reduce.ts";
import type { Tensor } from "../../te/tensor.ts";
import { int32 } from "../../tir/build_expr.ts";
import type { Expr as Scalar, Index } from "../../tir/expr.ts";
import * as dim from "../ir/dim.ts";
import type { Dim, Shape } from "../ir/dim.ts";
import type { Expr } from "../ir/expr.ts";
import { type Compute, defineOperator, type Operator } from "../ir/operator.ts";
import { tensorType } from "../ir/type.ts";
import { dtypeOf, ensure, range, shapeOf, spread, widened } from "./common.ts";
import { pad, slice, transpose } from "./movement.ts";
import { reshape } from "./shape.ts";
import { type Loose, padded, spanOf, spreadWindow, type Window, WINDOW_DEFAULTS, windowCount } from "./window.ts";

/** Attributes of {@link conv}. */
export interface ConvAttrs extends Window {
  readonly groups: number;
  /** The input is then `[batch, ...space, channels]`, and the weights `[...kernel, channels / groups, outputs]`. */
  readonly channelsLast: boolean;
}

/** The parts of a list with an entry for each axis of an input or an output. */
function partsOf<T>(axes: readonly T[], channelsLast: boolean): { batch: T; channel: T; space: T[] } {
  return {
    batch: axes[0],
    channel: axes.at(channelsLast ? -1 : 1)!,
    space: channelsLast ? axes.slice(1, -1) : axes.slice(2),
  };
}

function arranged<T>(batch: T, channel: readonly T[], space: readonly T[], channelsLast: boolean): T[] {
  return channelsLast ? [batch, ...space, ...channel] : [batch, ...channel, ...space];
}

function weightPartsOf<T>(axes: readonly T[], channelsLast: boolean): { outputs: T; inputs: T; kernel: T[] } {
  const [outputs, inputs] = channelsLast ? axes.slice(-2).reverse() : axes;
  return { outputs, inputs, kernel: channelsLast ? axes.slice(0, -2) : axes.slice(2) };
}

/** Gives the sum for one output channel and place, whose group's input channels start at `first`. */
function convolver(
  [x, w]: readonly Tensor[],
  attrs: ConvAttrs,
  name: string,
): (batch: Index, space: readonly Index[], output: Index, first: Index) => Scalar {
  const { channelsLast, strides, dilations } = attrs;
  const [before, after] = [attrs.padding, attrs.paddingAfter].map((widths) =>
    arranged<Dim>(0, [0], widths, channelsLast)
  );
  const source = padded(x, before, after, 0, name);
  const { inputs, kernel } = weightPartsOf(w.shape, channelsLast);
  // An axis of one step would only be a loop for the schedule to step round.
  const along = (extent: Index, label: string): Index =>
    dim.toDim(extent) === 1 ? int32(0) : reduceAxis([0, extent], label);
  const [taps, channel] = [kernel.map((extent, i) => along(extent, `k${i}`)), along(inputs, "c")];
  const ks = (channelsLast ? [...taps, channel] : [channel, ...taps]).filter((k) => k.kind === "var");
  return (batch, space, output, first) => {
    const place = space.map((i, axis) => i.mul(strides[axis]).add(taps[axis].mul(dilations[axis])));
    const weight = channelsLast ? w(...taps, channel, output) : w(output, channel, ...taps);
    const term = widened(source(...arranged(batch, [first.add(channel)], place, channelsLast))).mul(widened(weight));
    return (ks.length === 0 ? term : sum(term, ks)).cast(x.dtype);
  };
}

function byChannel(firstInput: (output: Index) => Index): Compute<ConvAttrs> {
  return (args, attrs, result) => {
    const convolve = convolver(args, attrs, result.name);
    return result.each((at) => {
      const { batch, channel, space } = partsOf(at, attrs.channelsLast);
      return convolve(batch, space, channel, firstInput(channel));
    });
  };
}

/** With an axis for the group, each group is a plain contraction. */
const byGroup: Compute<ConvAttrs> = (args, attrs, result) => {
  const { channelsLast, groups } = attrs;
  const convolve = convolver(args, attrs, result.name);
  const whole = partsOf(result.shape, channelsLast);
  const [width, { inputs }] = [whole.channel.floorDiv(groups), weightPartsOf(args[1].shape, channelsLast)];
  const grouped = compute(
    arranged(whole.batch, [int32(groups), width], whole.space, channelsLast),
    (batch, ...rest) => {
      const [group, output] = rest.splice(channelsLast ? -2 : 0, 2);
      return convolve(batch, rest, group.mul(width).add(output), group.mul(inputs));
    },
    { name: `${result.name}_groups` },
  );
  return result.each((at) => {
    const { batch, channel, space } = partsOf(at, channelsLast);
    return grouped(...arranged(batch, [channel.floorDiv(width), channel.floorMod(width)], space, channelsLast));
  });
};

/** As PyTorch's, with no bias: `[batch, channels, ...space]` and weights `[outputs, channels / groups, ...kernel]`. */
export const conv: Operator<Loose<ConvAttrs>, ConvAttrs> = defineOperator({
  name: "conv",
  pattern: "anchor",
  arity: 2,
  attributes: { ...WINDOW_DEFAULTS, groups: 1, channelsLast: false },
  normalize: (attrs, [x]) => spreadWindow(attrs, Math.max(0, x.shape.length - 2)),
  relation([x, w], attrs, agree) {
    const { groups, channelsLast } = attrs;
    ensure(x.shape.length > 2 && x.shape.length === w.shape.length, "they must have the same rank, of 3 or more");
    const [{ batch, channel, space }, { outputs, inputs, kernel }] = [
      partsOf(x.shape, channelsLast),
      weightPartsOf(w.shape, channelsLast),
    ];
    ensure(Number.isInteger(groups) && groups > 0, "the number of groups must be a positive integer");
    agree(channel, dim.mul(inputs, groups), "the input's channels and those that the weights take");
    agree(outputs, dim.mul(dim.floorDiv(outputs, groups), groups), "the outputs and a multiple of the groups");
    const counts = space.map((extent, axis) => windowCount(extent, kernel[axis], attrs, axis));
    return tensorType(arranged(batch, [outputs], counts, channelsLast), dtypeOf([x, w], "numeric"));
  },
  implementations: [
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
  ],
  macs([, w], { channelsLast }, result) {
    const { inputs, kernel } = weightPartsOf(w.shape, channelsLast);
    return dim.product([...result.shape, inputs, ...kernel]);
  },
});

/** Attributes of {@link convTranspose}. Its padding is taken off the output. */
export interface ConvTransposeAttrs extends Window {
  readonly groups: number;
  /** Added after each axis of the output. */
  readonly outputPadding: Shape;
}

/** As PyTorch's, with no bias: `[batch, channels, ...space]` and weights `[channels, outputs / groups, ...kernel]`. */
export const convTranspose: Operator<Loose<ConvTransposeAttrs>, ConvTransposeAttrs> = defineOperator({
  name: "convTranspose",
  pattern: "opaque",
  arity: 2,
  attributes: { ...WINDOW_DEFAULTS, groups: 1, outputPadding: 0 },
  normalize(attrs, [x]) {
    const axes = Math.max(0, x.shape.length - 2);
    return { ...spreadWindow(attrs, axes), outputPadding: spread(attrs.outputPadding, axes, 0, "The output padding") };
  },
  relation([x, w], attrs, agree) {
    ensure(x.shape.length > 2 && x.shape.length === w.shape.length, "they must have the same rank, of 3 or more");
    ensure(Number.isInteger(attrs.groups) && attrs.groups > 0, "the number of groups must be a positive integer");
    agree(x.shape[1], w.shape[0], "the input's channels and those that the weights take");
    const space = transposedSpace(x.shape, w.shape, attrs);
    return tensorType([x.shape[0], dim.mul(w.shape[1], attrs.groups), ...space], dtypeOf([x, w], "numeric"));
  },
  decompose([x, w], attrs) {
    const kernel = shapeOf(w).slice(2);
    const isTiling = attrs.groups === 1 && kernel.every((taps, i) =>
      taps === attrs.strides[i] && attrs.dilations[i] === 1
    ) &&
      [...attrs.padding, ...attrs.paddingAfter, ...attrs.outputPadding].every((width) => width === 0);
    return isTiling ? asTiles(x, w) : asSpacedConv(x, w, attrs);
  },
  macs: ([x, w]) => dim.product([...x.shape, ...w.shape.slice(1)]),
});

export function transposedSpace(x: Shape, w: Shape, attrs: Omit<ConvTransposeAttrs, "groups">): Dim[] {
  return x.slice(2).map((extent, i) => {
    const whole = dim.add(dim.mul(dim.sub(extent, 1), attrs.strides[i]), spanOf(w[i + 2], attrs.dilations[i]));
    return dim.sub(dim.add(whole, attrs.outputPadding[i]), dim.add(attrs.padding[i], attrs.paddingAfter[i]));
  });
}

/** Where windows do not overlap, each input point makes its own tile of the output: a 1×1 convolution and a shuffle. */
function asTiles(x: Expr, w: Expr): Expr {
  const [[batch, channels, ...space], [, outputs, ...kernel]] = [shapeOf(x), shapeOf(w)];
  const axes = range(space.length, 2);
  const weights = reshape(transpose(w, { axes: [0, ...axes, 1] }), {
    shape: [...space.map(() => 1), channels, dim.product([...kernel, outputs])],
  });
  const flat = conv(transpose(x, { axes: [0, ...axes, 1] }), weights, { channelsLast: true });
  const tiles = reshape(flat, { shape: [batch, ...space, ...kernel, outputs] });
  const woven = transpose(tiles, { axes: [0, ...space.flatMap((_, i) => [i + 1, i + 1 + space.length]), -1] });
  const whole = reshape(woven, { shape: [batch, ...space.map((extent, i) => dim.mul(extent, kernel[i])), outputs] });
  return transpose(whole, { axes: [0, -1, ...range(space.length, 1)] });
}

/** A convolution, with the kernel turned round, over the input with zeros between its elements. */
function asSpacedConv(x: Expr, w: Expr, attrs: ConvTransposeAttrs): Expr {
  const { groups, dilations } = attrs;
  const [channels, width, ...kernel] = shapeOf(w);
  const depth = dim.floorDiv(channels, groups);
  const swapped = transpose(reshape(w, { shape: [groups, depth, width, ...kernel] }), {
    axes: [0, 2, 1, ...range(kernel.length, 3)],
  });
  const shape = [dim.mul(width, groups), depth, ...kernel];
  const turned = slice(reshape(swapped, { shape }), {
    shape,
    starts: [0, 0, ...kernel.map((taps) => dim.sub(taps, 1))],
    steps: kernel.map(() => -1),
  });
  const reach = kernel.map((taps, i) => dim.sub(spanOf(taps, dilations[i]), 1));
  const spaced = pad(x, {
    spacing: attrs.strides,
    before: reach,
    after: reach.map((each, i) => dim.add(each, attrs.outputPadding[i])),
  });
  const whole = conv(spaced, turned, { groups, dilations });
  return slice(whole, {
    starts: [0, 0, ...attrs.padding],
    shape: [...shapeOf(whole).slice(0, 2), ...transposedSpace(shapeOf(x), shapeOf(w), attrs)],
  });
}
