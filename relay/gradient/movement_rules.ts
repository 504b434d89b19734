// The gradients of operators that only move elements.

import { type Attrs, type Call, call, type Expr, item } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { inverse, range, shapeOf, typeOf } from "../ops/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { defineGradient, filledLike, reshaped } from "./rule.ts";

/** For any operator that picks elements of its first operand: run on their positions, it tells where each came from. */
function sentBack(g: Expr, [x, ...rest]: readonly Expr[], attrs: object, result: Expr): Expr[] {
  const shape = shapeOf(x);
  const picked = dim.product(shapeOf(g));
  const positions = op.reshape(op.arange({ length: dim.product(shape), dtype: "int32" }), { shape });
  const sources = call((result as Call).op, [positions, ...rest], attrs as Attrs);
  const sums = op.segmentSum(reshaped(g, [picked, 1]), reshaped(sources, [picked]), { segments: dim.product(shape) });
  return [reshaped(sums, shape)];
}

defineGradient(op.tile, sentBack);
defineGradient(op.takeAlongAxis, sentBack);
defineGradient(op.gatherNd, sentBack);

defineGradient(op.reshape, (g, [x]) => [reshaped(g, shapeOf(x))]);
defineGradient(op.broadcastTo, (g) => [g]);
defineGradient(op.onDevice, (g) => [g]);
defineGradient(op.transpose, (g, _, { axes }) => [op.transpose(g, { axes: inverse(axes) })]);

defineGradient(op.concat, (g, parts, { axis }) => {
  const pieces = op.split(g, { axis, lengths: parts.map((part) => shapeOf(part)[axis]) });
  return parts.map((_, i) => item(pieces, i));
});

defineGradient(op.slice, (g, args, attrs, result) => {
  const { starts, shape, steps } = attrs;
  if (steps.some((step) => step <= 0) || shape.includes(0)) return sentBack(g, args, attrs, result);
  const end = (axis: number): Dim => dim.add(dim.add(starts[axis], dim.mul(dim.sub(shape[axis], 1), steps[axis])), 1);
  const after = shapeOf(args[0]).map((extent, axis) => dim.sub(extent, end(axis)));
  return [op.pad(g, { before: starts, after, spacing: steps })];
});

defineGradient(
  op.pad,
  (g, args, attrs, result) =>
    attrs.mode === "constant"
      ? [op.slice(g, { starts: attrs.before, shape: shapeOf(args[0]), steps: attrs.spacing })]
      : sentBack(g, args, attrs, result),
);

defineGradient(op.take, (g, [x, indices], { axis }) => {
  const shape = shapeOf(x);
  const taken = range(shapeOf(indices).length, axis);
  const count = dim.product(shapeOf(indices));
  const rest = shape.toSpliced(axis, 1);
  const leading = op.transpose(g, { axes: [...taken, ...range(shapeOf(g).length).filter((i) => !taken.includes(i))] });
  // This turns the indices that count from the end into plain ones.
  const ids = op.take(op.arange({ length: shape[axis], dtype: "int32" }), reshaped(indices, [count]));
  const sums = op.segmentSum(reshaped(leading, [count, dim.product(rest)]), ids, { segments: shape[axis] });
  return [op.transpose(reshaped(sums, [shape[axis], ...rest]), { axes: range(rest.length, 1).toSpliced(axis, 0, 0) })];
});

defineGradient(op.embedding, (g, [table, indices], attrs) => [
  op.embeddingGradient(g, indices, { ...attrs, rows: shapeOf(table)[0] }),
]);

defineGradient(op.segmentSum, (g, [x, ids], { segments, mean }) => {
  const counts = op.segmentSum(reshaped(filledLike(op.cast(ids, { dtype: typeOf(x).dtype }), 1), [-1, 1]), ids, {
    segments,
  });
  return [op.embedding(mean ? op.divide(g, op.maximum(counts, 1)) : g, ids)];
});

defineGradient(op.topk, (g, [x], { axis }, result) => [
  op.putAlongAxis(filledLike(x, 0), item(result, 1), item(g, 0), { axis }),
]);

// Resampling is a linear map of one axis, whose matrix is what it makes of the identity.
defineGradient(op.resize, (g, [x], attrs) => {
  const places = op.arange({ length: shapeOf(x)[attrs.axis], dtype: "int32" });
  const identity = op.cast(op.equal(op.expandDims(places, { axes: [1] }), places), { dtype: typeOf(x).dtype });
  const axes = [...range(shapeOf(x).length).toSpliced(attrs.axis, 1), attrs.axis];
  const sums = op.matmul(op.transpose(g, { axes }), op.resize(identity, { ...attrs, axis: 0, fill: 0 }));
  return [op.transpose(sums, { axes: inverse(axes) })];
});
