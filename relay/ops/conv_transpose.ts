// A transposed convolution as a dense one and a shuffle, with no zeros put between the input's elements.
//
// Along an axis, input i and tap k meet at the output i·stride + k·dilation. Taps that are a `period` apart land on the
// same outputs modulo the stride, and make up one phase. With k = t·period + phase, that output is
//
//   (i + t·step)·stride + phase·dilation,   where period = stride / g, step = dilation / g, g = gcd(stride, dilation)
//
// So each phase is a plain convolution over t, dilated by `step`, and all of them are channels of one.

import { type Window, windowSpan } from "../../te/mod.ts";
import { allOf, type Condition, constant, ifThenElse, type Index, int32 } from "../../tir/mod.ts";
import { defineOperator, type Expr, type Operator, tensorType } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { dtypeOf, ensure, range, shapeOf, spread } from "./common.ts";
import { conv } from "./conv.ts";
import { pad, slice, tile, transpose } from "./movement.ts";
import { reshape } from "./shape.ts";
import { type Loose, spreadWindow, WINDOW_DEFAULTS } from "./window.ts";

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
  decompose: ([x, w], attrs) => byPhases(x, w, attrs),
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

/** How the taps along one axis fall into phases. */
interface Phasing {
  /** The dilation of each phase. */
  readonly step: number;
  /** A kernel that is shorter than the period has fewer phases. */
  readonly count: number;
  /** In each phase. */
  readonly taps: Dim;
}

interface InterleaveAttrs extends Pick<Window, "strides" | "dilations" | "padding"> {
  /** How many phases each axis has. */
  readonly counts: readonly number[];
  /** The result's extents between its batch and its channels. */
  readonly space: Shape;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

function phasingOf(taps: Dim, stride: number, dilation: number): Phasing {
  const common = gcd(stride, dilation);
  const period = stride / common;
  const count = typeof taps === "number" ? Math.min(period, taps) : period;
  return { step: dilation / common, count, taps: dim.ceilDiv(taps, period) };
}

/** The phase and the row that give the output at `position`. If none does, `exists` is false. */
function sourceOf(
  position: Index,
  stride: number,
  dilation: number,
): { phase: Index; row: Index; exists: Condition } {
  const common = gcd(stride, dilation);
  const period = stride / common;
  const inverse = range(period).find((factor) => (factor * dilation / common - 1) % period === 0)!;
  const phase = position.floorDiv(common).floorMod(period).mul(inverse).floorMod(period);
  const row = dilation === 1 ? position.floorDiv(stride) : position.sub(phase.mul(dilation)).floorDiv(stride);
  return { phase, row, exists: position.floorMod(common).eq(0) };
}

/** From `[batch, ...rows, phases · channels]` to `[batch, ...space, channels]`, with zeros where no tap lands. */
const interleavePhases: Operator<InterleaveAttrs> = defineOperator({
  name: "interleavePhases",
  pattern: "injective",
  arity: 1,
  attributes: { strides: undefined, dilations: undefined, padding: undefined, counts: undefined, space: undefined },
  relation: ([{ shape, dtype }], { counts, space }) =>
    tensorType([shape[0], ...space, dim.floorDiv(shape.at(-1)!, dim.product(counts))], dtype),
  compute: ([x], { strides, dilations, padding, counts }, result) =>
    result.each(([batch, ...at]) => {
      const sources = counts.map((_, axis) => sourceOf(at[axis].add(padding[axis]), strides[axis], dilations[axis]));
      const isInside = allOf(
        sources.flatMap(({ phase, row, exists }, axis) => [
          exists,
          phase.lt(counts[axis]),
          row.ge(0),
          row.lt(x.shape[axis + 1]),
        ]),
      );
      const flatPhase = sources.reduce((flat, { phase }, axis) => flat.mul(counts[axis]).add(phase), int32(0));
      const channel = flatPhase.mul(result.shape.at(-1)!).add(at.at(-1)!);
      return ifThenElse(isInside, x(batch, ...sources.map(({ row }) => row), channel), constant(0, result.dtype));
    }),
});

/** From `[channels, width, ...kernel]` to `[...taps, channels / groups, phases · groups · width]`, with taps reversed. */
function weightsByPhase(w: Expr, groups: number, axes: readonly Phasing[]): Expr {
  const [channels, width, ...kernel] = shapeOf(w);
  const depth = dim.floorDiv(channels, groups);
  const whole = pad(w, { after: axes.map(({ count, taps }, i) => dim.sub(dim.mul(taps, count), kernel[i])) });
  const split = reshape(whole, { shape: [groups, depth, width, ...axes.flatMap(({ taps, count }) => [taps, count])] });
  const tapAxes = axes.map((_, i) => 3 + 2 * i);
  const arranged = transpose(split, { axes: [...tapAxes, 1, ...tapAxes.map((axis) => axis + 1), 0, 2] });
  const outputs = dim.product([...axes.map(({ count }) => count), groups, width]);
  const shape = [...axes.map(({ taps }) => taps), depth, outputs];
  return slice(reshape(arranged, { shape }), {
    shape,
    starts: [...axes.map(({ taps }) => dim.sub(taps, 1)), 0, 0],
    steps: [...axes.map(() => -1), 1, 1],
  });
}

function byPhases(x: Expr, w: Expr, attrs: ConvTransposeAttrs): Expr {
  const { strides, dilations, padding, groups } = attrs;
  const axes = shapeOf(w).slice(2).map((taps, i) => phasingOf(taps, strides[i], dilations[i]));
  const counts = axes.map(({ count }) => count);
  // A group's outputs must be neighbours. So with groups, each phase reads a copy of the input, in groups of its own.
  const copies = groups === 1 ? 1 : counts.reduce((a, b) => a * b);
  const input = tile(transpose(x, { axes: [0, ...range(axes.length, 2), 1] }), { repeats: [copies] });
  const phases = conv(input, weightsByPhase(w, groups, axes), {
    channelsLast: true,
    groups: groups * copies,
    dilations: axes.map(({ step }) => step),
    padding: axes.map(({ taps, step }) => dim.mul(dim.sub(taps, 1), step)),
  });
  const space = transposedSpace(shapeOf(x), shapeOf(w), attrs);
  const whole = interleavePhases(phases, { strides, dilations, padding, counts, space });
  return transpose(whole, { axes: [0, -1, ...range(axes.length, 1)] });
}
