// A compute here gives the formula for an element, and its caller makes the stage, with the shape and name it wants.

import { constantValue, type Expr, type Index, int32, sameExpr } from "../../tir/mod.ts";
import type { Tensor } from "../tensor.ts";
import { broadcastTo } from "../view.ts";

/** The value at these indices. */
export type Element = (at: readonly Index[]) => Expr;

/** Reads a tensor at the indices of a shape that it broadcasts to. */
export function stretched(tensor: Tensor, shape: readonly Index[]): Element {
  const skipped = shape.length - tensor.rank;
  const isPlain = tensor.shape.every((extent, axis) =>
    constantValue(extent) === 1 || sameExpr(extent, shape[skipped + axis])
  );
  const source = isPlain ? tensor : broadcastTo(tensor, shape);
  return (at) =>
    source(...source.shape.map((extent, axis) => constantValue(extent) === 1 ? 0 : at.at(axis - source.rank)!));
}

export function countOf(shape: readonly Index[]): Index {
  return shape.reduce((count, extent) => count.mul(extent), int32(1));
}
