// Operators that move elements, to places that the shapes and attributes decide.

import { PAD_MODES, paddedElement, type PadMode, stretched, type Tensor } from "../../te/mod.ts";
import { constant, constantValue, type Expr as Scalar, ifThenElse, type Index, int32 } from "../../tir/mod.ts";
import { defineOperator, type Expr, type Operator, tensorType, tuple, tupleType } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { dtypeOf, ensure, range, shapeOf, spread } from "./common.ts";

/** With the `axes` in this order; by default, reversed. */
export const transpose: Operator<{ axes: readonly number[] }> = defineOperator({
  name: "transpose",
  pattern: "injective",
  arity: 1,
  attributes: { axes: null },
  axes: ["axes"],
  normalize: ({ axes }, [x]) => ({ axes: axes ?? range(x.shape.length).reverse() }),
  relation([x], { axes }) {
    ensure(axes.length === x.shape.length && new Set(axes).size === axes.length, `[${axes}] is no order of its axes`);
    return tensorType(axes.map((axis) => x.shape[axis]), x.dtype);
  },
  compute: ([x], { axes }, result) => result.each((at) => x(...inverse(axes).map((axis) => at[axis]))),
});

export function inverse(order: readonly number[]): number[] {
  return order.map((_, axis) => order.indexOf(axis));
}

/** Stretched to `shape`, by NumPy's rules. */
export const broadcastTo: Operator<{ shape: Shape }> = defineOperator({
  name: "broadcastTo",
  pattern: "injective",
  arity: 1,
  attributes: { shape: undefined },
  relation([x], { shape }, _, insist) {
    const fault = `it does not stretch to [${shape.map(dim.show).join(", ")}]`;
    ensure(x.shape.length <= shape.length, fault);
    x.shape.forEach((extent, axis) => insist(extent, "stretches", shape.at(axis - x.shape.length)!, fault));
    return tensorType(shape, x.dtype);
  },
  compute: ([x], _, result) => result.each(stretched(x, result.shape)),
});

/** The operands end to end along `axis`. */
export const concat: Operator<{ axis: number }> = defineOperator({
  name: "concat",
  pattern: "injective",
  arity: [1, Infinity],
  attributes: { axis: 0 },
  axes: ["axis"],
  commutesWithTranspose: true,
  relation(args, { axis }, agree) {
    ensure(args.every(({ shape }) => shape.length === args[0].shape.length), "their ranks differ");
    const join = (a: Shape, b: Shape): Shape =>
      a.map((extent, i) => i === axis ? dim.add(extent, b[i]) : agree(extent, b[i], `the extents of axis ${i}`));
    return tensorType(args.map(({ shape }) => shape).reduce(join), dtypeOf(args));
  },
  compute(args, { axis }, result) {
    // Halving the list keeps the expression shallow, however many parts there are.
    const read = (parts: readonly Tensor[], at: Index[]): Scalar => {
      if (parts.length < 2) return parts[0]?.(...at) ?? constant(0, result.dtype);
      const first = parts.slice(0, parts.length >> 1);
      const length = first.reduce((sum, part) => sum.add(part.shape[axis]), int32(0));
      return ifThenElse(
        at[axis].lt(length),
        read(first, at),
        read(parts.slice(first.length), at.with(axis, at[axis].sub(length))),
      );
    };
    return result.each((at) => read(args.filter(({ shape }) => constantValue(shape[axis]) !== 0), at));
  },
});

/** Along each axis, `shape` elements, from `starts` on and `steps` apart. */
export const slice: Operator<{ starts: Shape; shape: Shape; steps: readonly number[] }> = defineOperator({
  name: "slice",
  pattern: "injective",
  arity: 1,
  attributes: { starts: undefined, shape: undefined, steps: 1 },
  perAxis: ["starts", "shape", "steps"],
  commutesWithTranspose: true,
  normalize: (attrs, [x]) => ({ ...attrs, steps: spread(attrs.steps, x.shape.length, 1, "The steps", -(2 ** 30)) }),
  relation([x], { starts, shape, steps }) {
    ensure(
      [starts, shape].every(({ length }) => length === x.shape.length),
      "it needs a start and an extent for each axis",
    );
    x.shape.forEach((extent, axis) => {
      const ends = [starts[axis], dim.add(starts[axis], dim.mul(dim.sub(shape[axis], 1), steps[axis]))];
      const isOutside = (end: Dim): boolean =>
        typeof end === "number" && typeof extent === "number" && (end < 0 || end >= extent);
      ensure(
        !(typeof shape[axis] === "number" && shape[axis] > 0 && ends.some(isOutside)),
        `the slice leaves axis ${axis}`,
      );
    });
    return tensorType(shape, x.dtype);
  },
  compute: ([x], { starts, steps }, result) =>
    result.each((at) => x(...at.map((i, axis) => i.mul(steps[axis]).add(starts[axis])))),
});

/** A run of elements along one axis. */
export function narrow(x: Expr, axis: number, start: Dim, length: Dim): Expr {
  const shape = shapeOf(x);
  return slice(x, { starts: shape.map((): Dim => 0).with(axis, start), shape: shape.with(axis, length) });
}

/** A tuple of pieces, with these `lengths` along `axis`. */
export const split: Operator<{ axis: number; lengths: Shape }> = defineOperator({
  name: "split",
  pattern: "opaque",
  arity: 1,
  attributes: { axis: 0, lengths: undefined },
  axes: ["axis"],
  relation([x], { axis, lengths }, agree) {
    agree(lengths.reduce(dim.add, 0), x.shape[axis], "the sum of the lengths and the axis's extent");
    return tupleType(lengths.map((length) => tensorType(x.shape.with(axis, length), x.dtype)));
  },
  decompose([x], { axis, lengths }) {
    const starts: Dim[] = [0];
    for (const length of lengths) starts.push(dim.add(starts.at(-1)!, length));
    return tuple(lengths.map((length, i) => narrow(x, axis, starts[i], length)));
  },
});

/** Attributes of {@link pad}. */
export interface PadAttrs {
  readonly before: Shape;
  readonly after: Shape;
  /** One more than the number of new elements between each two old ones. Only "constant" allows more than 1. */
  readonly spacing: readonly number[];
  readonly mode: PadMode;
  readonly value: number;
}

/** With new elements `before` and `after` each axis. */
export const pad: Operator<PadAttrs> = defineOperator({
  name: "pad",
  pattern: "injective",
  arity: 1,
  attributes: { before: 0, after: 0, spacing: 1, mode: "constant", value: 0 },
  perAxis: ["before", "after", "spacing"],
  commutesWithTranspose: true,
  normalize: (attrs, [{ shape: { length } }]) => ({
    ...attrs,
    before: spread(attrs.before, length, 0, "The padding"),
    after: spread(attrs.after, length, 0, "The padding"),
    spacing: spread(attrs.spacing, length, 1, "The spacing", 1),
  }),
  relation([x], { before, after, spacing, mode }) {
    ensure(PAD_MODES.includes(mode), `the mode must be one of ${PAD_MODES.join(", ")}`);
    ensure(mode === "constant" || spacing.every((step) => step === 1), "only a constant can go between elements");
    const spaced = (extent: Dim, axis: number): Dim =>
      spacing[axis] === 1 ? extent : dim.max(dim.add(dim.mul(dim.sub(extent, 1), spacing[axis]), 1), 0);
    return tensorType(
      x.shape.map((extent, axis) => dim.add(spaced(extent, axis), dim.add(before[axis], after[axis]))),
      x.dtype,
    );
  },
  compute: ([x], attrs, result) => result.each(paddedElement(x, attrs)),
});

/** The whole tensor, `repeats` times along each axis. */
export const tile: Operator<{ repeats: Shape }> = defineOperator({
  name: "tile",
  pattern: "injective",
  arity: 1,
  attributes: { repeats: undefined },
  normalize: ({ repeats }, [x]) => ({ repeats: spread(repeats, x.shape.length, 1, "The repeats") }),
  relation: ([x], { repeats }) => tensorType(x.shape.map((extent, axis) => dim.mul(extent, repeats[axis])), x.dtype),
  compute: ([x], { repeats }, result) =>
    result.each((at) => x(...at.map((i, axis) => repeats[axis] === 1 ? i : i.floorMod(x.shape[axis])))),
});

/**
 * A matrix of this many `rows`, from the panels in which a product wants its transpose. They are dealt to streams in
 * turn, as [stream, panel in the stream, column, row in the panel].
 */
export const fromPanels: Operator<{ rows: number }> = defineOperator({
  name: "fromPanels",
  pattern: "injective",
  arity: 1,
  attributes: { rows: undefined },
  relation: ([x], { rows }) => tensorType([rows, x.shape[2]], x.dtype),
  compute: ([x], _, result) =>
    result.each(([row, column]) => {
      const [streams, , , width] = x.shape;
      const panel = row.floorDiv(width);
      return x(panel.floorMod(streams), panel.floorDiv(streams), column, row.floorMod(width));
    }),
});
