// Operators that executors run themselves: they give sizes their values, or say where a value is computed.

import { sizeVariable, type Var } from "../../tir/mod.ts";
import { anyType, defineOperator, type Expr, type Operator, type SizeCheck, tensorType, tupleType } from "../ir/mod.ts";
import type { Dim, Shape } from "../shape/mod.ts";
import { ensure } from "./common.ts";
import { narrow } from "./movement.ts";

type Size = Var<"int32">;

/** Gives the size `binds` the value of the second operand, an int32 scalar, and then gives the first. */
export const bindSize: Operator<{ binds: Size }> = defineOperator({
  name: "bindSize",
  pattern: "builtin",
  arity: 2,
  attributes: { binds: undefined },
  relation([x, count], { binds }) {
    ensure(count.dtype === "int32" && count.shape.length === 0 && binds.isSize, "it binds a size to an int32 scalar");
    return x;
  },
});

/** Gives each of `binds` the value of one element of the operand, and then gives the operand. They may be negative. */
export const readSizes: Operator<{ binds: readonly Size[] }> = defineOperator({
  name: "readSizes",
  pattern: "builtin",
  arity: 1,
  attributes: { binds: undefined },
  infer: ([x]) => x,
});

/** The operand, with each extent for which `binds` has a size known by that size. */
export const bindShape: Operator<{ binds: readonly (Size | null)[] }> = defineOperator({
  name: "bindShape",
  pattern: "builtin",
  arity: 1,
  attributes: { binds: undefined },
  infer([x], { binds }) {
    ensure(x.kind === "tensorType" && x.shape.length === binds.length, `it takes a tensor of rank ${binds.length}`);
    return tensorType(x.shape.map((extent, axis) => binds[axis] ?? extent), x.dtype);
  },
});

const named = new WeakMap<Expr, Expr>();

/** A tensor with a new size for each unknown extent, which are the same whenever it is asked. Anything else as it is. */
export function withNamedExtents(x: Expr): Expr {
  if (x.type.kind !== "tensorType" || x.type.shape.every((extent) => extent !== null)) return x;
  const sizeFor = (extent: Dim | null): Size | null => extent === null ? sizeVariable("extent") : null;
  if (!named.has(x)) named.set(x, bindShape(x, { binds: x.type.shape.map(sizeFor) }));
  return named.get(x)!;
}

/** Fails the run unless the `checks` hold. It gives the empty tuple, so it stands in a let. */
export const assume: Operator<{ checks: readonly SizeCheck[] }> = defineOperator({
  name: "assume",
  pattern: "builtin",
  arity: 0,
  attributes: { checks: undefined },
  infer: () => tupleType([]),
});

/** As `broadcastTo`, for extents that are most likely those of the operand already. Then it copies nothing. */
export const stretch: Operator<{ shape: Shape }> = defineOperator({
  name: "stretch",
  pattern: "builtin",
  arity: 1,
  attributes: { shape: undefined },
  perAxis: ["shape"],
  commutesWithTranspose: true,
  relation: ([x], { shape }) => tensorType(shape, x.dtype),
});

/** The first `count` slices of a tensor along axis 0, where `count` is data. */
export function firstRows(x: Expr, count: Expr): Expr {
  const size = sizeVariable("count");
  return narrow(bindSize(x, count, { binds: size }), 0, 0, size);
}

/**
 * The tensors of a list along a new first axis. Its extent is `length` if that is known, and is otherwise given to the
 * size `binds`.
 */
export const stack: Operator<{ length: Dim | null; binds: Size | null }> = defineOperator({
  name: "stack",
  pattern: "builtin",
  arity: 1,
  attributes: { length: null, binds: null },
  infer([list], { length, binds }) {
    ensure(list.kind === "anyType" || (list.kind === "dataType" && list.name === "List"), "it takes a list");

    const element = list.kind === "dataType" ? list.args[0] : anyType;
    return element.kind === "tensorType" ? tensorType([length ?? binds, ...element.shape], element.dtype) : element;
  },
});

/** Asks the graph executor to compute the operand on the device of this name. */
export const onDevice: Operator<{ device: string }> = defineOperator({
  name: "onDevice",
  pattern: "builtin",
  arity: 1,
  attributes: { device: undefined },
  infer: ([x]) => x,
});

/**
 * As `concat` of two, of which the first is reshaped so that they are `length` long together. The VM writes the second
 * into the first's spare rows, if it has any.
 */
export const appendRows: Operator<{ axis: number; length: Dim }> = defineOperator({
  name: "appendRows",
  pattern: "builtin",
  arity: 2,
  attributes: { axis: undefined, length: undefined },
  relation: ([, rows], { axis, length }) => tensorType(rows.shape.with(axis, length), rows.dtype),
});

/** The operand and any spare rows after it, whose values mean nothing. `binds` is the extent of both together. */
export const spareRows: Operator<{ axis: number; binds: Size }> = defineOperator({
  name: "spareRows",
  pattern: "builtin",
  arity: 1,
  attributes: { axis: undefined, binds: undefined },
  relation: ([x], { axis, binds }) => tensorType(x.shape.with(axis, binds), x.dtype),
});
