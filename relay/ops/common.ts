// What operators' relations and computes share.

import { type DType, type Expr as Scalar, type Index, isFloat, isInt, select } from "../../tir/mod.ts";
import { type Expr, isKnown, type KnownType, showType } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";

export type Kind = "any" | "numeric" | "float" | "integer" | "bool";

export function range(length: number, start = 0): number[] {
  return Array.from({ length }, (_, i) => start + i);
}

export function ensure(condition: unknown, reason: string): asserts condition {
  if (!condition) throw new Error(reason);
}

/** The dtype that the operands share, which must be of this kind. */
export function dtypeOf(args: readonly KnownType[], kind: Kind = "any"): DType {
  const [{ dtype }] = args;
  ensure(args.every((arg) => arg.dtype === dtype), "their dtypes differ. Cast one of them");
  const isOfKind = {
    any: true,
    numeric: dtype !== "bool",
    float: isFloat(dtype),
    integer: isInt(dtype),
    bool: dtype === "bool",
  };
  ensure(isOfKind[kind], `the dtype must be ${kind}`);
  return dtype;
}

/** The type of a node that is a tensor with no unknown extent. */
export function typeOf({ type }: Expr): KnownType {
  if (isKnown(type)) return type;
  throw new TypeError(`Expected a tensor whose extents are known, but got ${showType(type)}`);
}

export function shapeOf(expr: Expr): Shape {
  return typeOf(expr).shape;
}

/** By NumPy's rules. Which of two different sizes is 1, if either is, shows only when the graph runs. */
export function broadcastShapes(shapes: readonly Shape[]): Dim[] {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  return range(rank).map((axis) =>
    shapes.map((shape) => shape.at(axis - rank) ?? 1).reduce((a, b) => {
      if (a === 1 || b === 1 || dim.equal(a, b)) return a === 1 ? b : a;
      ensure(typeof a !== "number" || typeof b !== "number", `the extents ${a} and ${b} do not broadcast`);
      return dim.broadcast(a, b);
    })
  );
}

/** An index that may count from the end. One that is out of range stays as it was given, and fails where it is used. */
export function fromEnd(index: Scalar, extent: Index): Scalar<"int64" | "int32"> {
  const wide = index.cast(index.dtype === "int32" ? "int32" : "int64");
  const counted = wide.add(extent.cast(wide.dtype));
  return select(wide.lt(0).and(counted.ge(0)), counted, wide);
}

/** A value for each of `length` axes, from one for all, or from those of the last few with `fill` for the others. */
export function spread<T extends Dim>(value: T | readonly T[], length: number, fill: T, what: string, least = 0): T[] {
  const values: T[] = Array.isArray(value) ? value : Array(length).fill(value);
  const isValid = (each: Dim): boolean =>
    typeof each === "number" ? Number.isInteger(each) && each >= least : each?.dtype === "int32";
  ensure(
    values.length <= length && values.every(isValid),
    `${what} must be up to ${length} integers of ${least} or more`,
  );
  return [...Array(length - values.length).fill(fill), ...values];
}
