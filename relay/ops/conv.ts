// Convolutions, along any number of axes.

import type { ConvAttrs, Window } from "../../te/mod.ts";
import { padded, paddingOf, partsOf, plainFactors, weightPartsOf, windowSpan } from "../../te/mod.ts";
import { defineOperator, type Expr, type Operator, tensorType } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { dtypeOf, ensure, range, shapeOf, spread } from "./common.ts";
import { convolutionMacs, convolutions, convolvedShape } from "./convolution.ts";
import { pad, slice, transpose } from "./movement.ts";
import { reshape } from "./shape.ts";
import { type Loose, spreadWindow, WINDOW_DEFAULTS } from "./window.ts";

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
    const { channel } = partsOf(x.shape, channelsLast);
    const { outputs, inputs } = weightPartsOf(w.shape, channelsLast);
    ensure(Number.isInteger(groups) && groups > 0, "the number of groups must be a positive integer");
    agree(channel, dim.mul(inputs, groups), "the input's channels and those that the weights take");
    agree(outputs, dim.mul(dim.floorDiv(outputs, groups), groups), "the outputs and a multiple of the groups");
    return tensorType(convolvedShape(x.shape, w.shape, attrs), dtypeOf([x, w], "numeric"));
  },
  implementations: convolutions<ConvAttrs>(([x, weights], attrs, name) =>
    plainFactors(padded(x, { ...paddingOf(attrs), value: 0 }, name), weights)
  ),
  macs: convolutionMacs,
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
    const whole = dim.add(
      dim.mul(dim.sub(extent, 1), attrs.strides[i]),
      dim.toDim(windowSpan(w[i + 2], attrs.dilations[i])),
    );
    return dim.sub(dim.add(whole, attrs.outputPadding[i]), dim.add(attrs.padding[i], attrs.paddingAfter[i]));
  });
}

/** Where windows do not overlap, each input point makes its own tile of the output: a 1×1 convolution and a shuffle. */
function asTiles(x: Expr, w: Expr): Expr {
  const [batch, channels, ...space] = shapeOf(x);
  const [, outputs, ...kernel] = shapeOf(w);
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
  const reach = kernel.map((taps, i) => dim.sub(dim.toDim(windowSpan(taps, dilations[i])), 1));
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
