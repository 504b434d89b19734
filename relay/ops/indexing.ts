// Operators that move elements to places that data decides. A negative index counts from the end, and one that is out
// of range fails the run.

import { type Builder, extern, type IndexLike, type Tensor } from "../../te/mod.ts";
import type { Expr as Scalar, Index } from "../../tir/mod.ts";
import { type Agree, defineOperator, type KnownType, type Operator, type Result, tensorType } from "../ir/mod.ts";
import { dim } from "../shape/mod.ts";
import { dtypeOf, ensure, fromEnd, range } from "./common.ts";

/** The slices of the first operand along `axis`, at the indices in the second. */
export const take: Operator<{ axis: number }> = defineOperator({
  name: "take",
  pattern: "injective",
  arity: 2,
  attributes: { axis: 0 },
  axes: ["axis"],
  relation([x, indices], { axis }) {
    dtypeOf([indices], "integer");
    return tensorType(x.shape.toSpliced(axis, 1, ...indices.shape), x.dtype);
  },
  compute: ([x, indices], { axis }, result) =>
    result.each((at) => {
      const index = fromEnd(indices(...at.slice(axis, axis + indices.rank)), x.shape[axis]);
      return x(...at.slice(0, axis), index, ...at.slice(axis + indices.rank));
    }),
});

function checkElementIndices(x: KnownType, indices: KnownType): void {
  dtypeOf([indices], "integer");
  ensure(x.shape.length === indices.shape.length, "their ranks differ");
}

function elementAt(x: Tensor, indices: Tensor, at: readonly Index[], axis: number): IndexLike[] {
  return (at as readonly IndexLike[]).with(axis, fromEnd(indices(...at), x.shape[axis]));
}

/** For each index in the second operand, the element of the first at the same place but for `axis`. */
export const takeAlongAxis: Operator<{ axis: number }> = defineOperator({
  name: "takeAlongAxis",
  pattern: "injective",
  arity: 2,
  attributes: { axis: 0 },
  axes: ["axis"],
  relation([x, indices]) {
    checkElementIndices(x, indices);
    return tensorType(indices.shape, x.dtype);
  },
  compute: ([x, indices], { axis }, result) => result.each((at) => x(...elementAt(x, indices, at, axis))),
});

function gatheredShape(x: KnownType, indices: KnownType, batchAxes: number, agree: Agree): dim.Shape {
  dtypeOf([indices], "integer");
  const depth = indices.shape.at(-1);
  ensure(typeof depth === "number" && batchAxes + depth <= x.shape.length, "the last axis of the indices is too long");
  ensure(batchAxes >= 0 && batchAxes < indices.shape.length, "there are too many batch axes");
  range(batchAxes).forEach((axis) => agree(x.shape[axis], indices.shape[axis], `the extents of axis ${axis}`));
  return [...indices.shape.slice(0, -1), ...x.shape.slice(batchAxes + depth)];
}

function sliceAt(x: Tensor, indices: Tensor, at: readonly Index[], batchAxes: number): IndexLike[] {
  const row = at.slice(0, indices.rank - 1);
  const rest = at.slice(indices.rank - 1);
  const picked = range(x.rank - batchAxes - rest.length).map((i) =>
    fromEnd(indices(...row, i), x.shape[batchAxes + i])
  );
  return [...at.slice(0, batchAxes), ...picked, ...rest];
}

/** The slices of the first operand whose leading indices, after `batchAxes`, are the rows of the second. */
export const gatherNd: Operator<{ batchAxes: number }> = defineOperator({
  name: "gatherNd",
  pattern: "injective",
  arity: 2,
  attributes: { batchAxes: 0 },
  relation: ([x, indices], { batchAxes }, agree) => tensorType(gatheredShape(x, indices, batchAxes, agree), x.dtype),
  compute: ([x, indices], { batchAxes }, result) => result.each((at) => x(...sliceAt(x, indices, at, batchAxes))),
});

const REDUCTIONS = ["none", "add", "mul", "min", "max"] as const;
/** How a scatter joins an update with what is there. With "none", the last update stays. */
export type ScatterReduction = typeof REDUCTIONS[number];

export function forEachPoint(
  ir: Builder,
  shape: readonly Index[],
  body: (at: Index[]) => void,
  at: Index[] = [],
): void {
  if (at.length === shape.length) body(at);
  else ir.for(shape[at.length], (i) => forEachPoint(ir, shape, body, [...at, i]));
}

function scatter(
  [x, , updates]: readonly Tensor[],
  reduction: ScatterReduction,
  { name, shape, dtype }: Result,
  placeOf: (at: Index[]) => IndexLike[],
): Tensor {
  return extern(shape, (out, ir) => {
    forEachPoint(ir, shape, (at) => out.set(at, x(...at)));
    forEachPoint(ir, updates.shape, (at) => {
      const joined = (old: Scalar): Scalar => reduction === "none" ? updates(...at) : old[reduction](updates(...at));
      out.set(placeOf(at), joined(out(...placeOf(at))));
    });
  }, { name, dtype });
}

function checkUpdates(
  x: KnownType,
  updates: KnownType,
  shape: dim.Shape,
  reduction: ScatterReduction,
  agree: Agree,
): KnownType {
  ensure(REDUCTIONS.includes(reduction), `the reduction must be one of ${REDUCTIONS.join(", ")}`);
  ensure(shape.length === updates.shape.length, `the updates must have shape [${shape.map(dim.show).join(", ")}]`);
  shape.forEach((extent, axis) => agree(extent, updates.shape[axis], `the indices and the updates on axis ${axis}`));
  return tensorType(x.shape, dtypeOf([x, updates]));
}

/** The first operand, with the third written where {@link takeAlongAxis} would read for the second. */
export const putAlongAxis: Operator<{ axis: number; reduction: ScatterReduction }> = defineOperator({
  name: "putAlongAxis",
  pattern: "opaque",
  arity: 3,
  attributes: { axis: 0, reduction: "none" },
  axes: ["axis"],
  relation([x, indices, updates], { reduction }, agree) {
    checkElementIndices(x, indices);
    return checkUpdates(x, updates, indices.shape, reduction, agree);
  },
  compute: (args, { axis, reduction }, result) =>
    scatter(args, reduction, result, (at) => elementAt(args[0], args[1], at, axis)),
});

/** The first operand, with the third written where {@link gatherNd} would read for the second. */
export const scatterNd: Operator<{ reduction: ScatterReduction }> = defineOperator({
  name: "scatterNd",
  pattern: "opaque",
  arity: 3,
  attributes: { reduction: "none" },
  relation: ([x, indices, updates], { reduction }, agree) =>
    checkUpdates(x, updates, gatheredShape(x, indices, 0, agree), reduction, agree),
  compute: (args, { reduction }, result) => scatter(args, reduction, result, (at) => sliceAt(args[0], args[1], at, 0)),
});
