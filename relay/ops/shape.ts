// Operators that keep the elements' order and change only the shape, and those that make a tensor from extents.

import { type DType, type Index, int32, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType, toAxis } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { ensure, shapeOf as extentsOf } from "./common.ts";

/** The same elements in another `shape`, one extent of which may be -1. It copies nothing. */
export const reshape: Operator<{ shape: Shape }> = defineOperator({
  name: "reshape",
  pattern: "builtin",
  arity: 1,
  attributes: { shape: undefined },
  relation([x], { shape }, agree) {
    const count = dim.product(x.shape);
    const open = shape.indexOf(-1);
    ensure(shape.lastIndexOf(-1) === open, "only one extent can be -1");
    const whole = open < 0 ? shape : shape.with(open, quotient(x.shape, shape.toSpliced(open, 1)));
    const type = tensorType(whole, x.dtype);
    agree(
      count,
      dim.product(whole),
      `the numbers of elements before and after reshaping to [${shape.map(dim.show).join(", ")}]`,
    );
    return type;
  },
});

/** Cancels equal extents first, so that the result is what it would be if those were not 0. */
function quotient(whole: Shape, part: Shape): Dim {
  const left = [...whole];
  const uncancelled = part.filter((extent) => {
    const position = left.findIndex((other) => dim.equal(extent, other));
    return position < 0 || left.splice(position, 1).length === 0;
  });
  return dim.floorDiv(dim.product(left), dim.product(uncancelled));
}

export function squeezedShape(shape: Shape, axes: readonly number[] | null): Shape {
  return shape.filter((extent, axis) => axes ? !axes.includes(axis) : extent !== 1);
}

/** Without the given `axes`, whose extents must be 1; by default, without all such axes. */
export const squeeze: Operator<{ axes: readonly number[] | null }> = defineOperator({
  name: "squeeze",
  pattern: "opaque",
  arity: 1,
  attributes: { axes: null },
  axes: ["axes"],
  relation([x], { axes }, agree) {
    axes?.forEach((axis) => agree(x.shape[axis], 1, `the extent of axis ${axis} and 1`));
    return tensorType(squeezedShape(x.shape, axes), x.dtype);
  },
  decompose: ([x], { axes }) => reshape(x, { shape: squeezedShape(extentsOf(x), axes) }),
});

export function expandedShape(shape: Shape, axes: readonly number[]): Shape {
  const places = axes.map((axis) => toAxis(axis, shape.length + axes.length)).sort((a, b) => a - b);
  ensure(new Set(places).size === places.length, "an axis is given twice");
  return places.reduce((expanded, axis) => expanded.toSpliced(axis, 0, 1), shape);
}

/** With new axes of extent 1, at these `axes` of the result. */
export const expandDims: Operator<{ axes: readonly number[] }> = defineOperator({
  name: "expandDims",
  pattern: "opaque",
  arity: 1,
  attributes: { axes: undefined },
  relation: ([x], { axes }) => tensorType(expandedShape(x.shape, axes), x.dtype),
  decompose: ([x], { axes }) => reshape(x, { shape: expandedShape(extentsOf(x), axes) }),
});

/** 0, 1, …, up to but not including `length`. */
export const arange: Operator<{ length: Dim; dtype: DType }> = defineOperator({
  name: "arange",
  pattern: "injective",
  arity: 0,
  attributes: { length: undefined, dtype: "int64" },
  relation: (_, { length, dtype }) => tensorType([length], dtype),
  compute: (_, { dtype }, result) => result.each(([i]) => i.cast(dtype)),
});

function pick(values: readonly Dim[], position: Index): Index {
  return values.reduce<Index>((earlier, value, i) => select(position.eq(i), int32(value), earlier), int32(0));
}

/** Attributes of {@link sizes}. */
export interface SizesAttrs {
  readonly values: Shape;
  /** By default, that of a vector. */
  readonly shape: readonly number[];
  readonly dtype: DType;
}

/** The given extents as a tensor, by default of int64. An executor works them out itself, with no kernel. */
export const sizes: Operator<SizesAttrs> = defineOperator<SizesAttrs>({
  name: "sizes",
  pattern: "builtin",
  arity: 0,
  attributes: { values: undefined, shape: null, dtype: "int64" },
  normalize: (attrs) => ({ ...attrs, shape: attrs.shape ?? [attrs.values.length] }),
  relation(_, { values, shape, dtype }, agree) {
    agree(values.length, dim.product(shape), "the numbers of values and of elements");
    return tensorType(shape, dtype);
  },
});

/** The operand's extents, as a tensor of int64. */
export const shapeOf: Operator<Record<never, never>> = defineOperator({
  name: "shapeOf",
  pattern: "opaque",
  arity: 1,
  relation: ([x]) => tensorType([x.shape.length], "int64"),
  compute: ([x], _, result) => result.each(([i]) => pick(x.shape, i).cast("int64")),
});
