// Moves and selections that data decides.

import { constant, type Expr, item, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { range, shapeOf, typeOf } from "../../ops/mod.ts";
import { type Dim, dim } from "../../shape/mod.ts";
import { as, type Converters, full, type Node, scalar } from "../node.ts";
import { flatten, sizeOf, sizesOf } from "./shapes.ts";

/** 0, 1, … along one axis of a tensor of this rank. */
export function positions(length: Dim, axis: number, rank: number): Expr {
  return op.reshape(op.arange({ length }), { shape: [length, ...Array(rank - axis - 1).fill(1)] });
}

export function flat(x: Expr): Expr {
  return op.reshape(x, { shape: [dim.product(shapeOf(x))] });
}

/** The rows that an operator found, from its tuple of room for them and their count. */
function found(result: Expr): Expr {
  return op.firstRows(item(result, 0), item(result, 1));
}

function reductionOf(node: Node): op.ScatterReduction {
  return node.choice("reduction", ["none", "add", "mul", "min", "max"]);
}

function unique(node: Node): Expr[] {
  const [x, axis] = node.has("axis") ? [node.x, node.axis()] : [flat(node.x), 0];
  const rows = flatten(op.transpose(x, { axes: [axis, ...range(shapeOf(x).length).toSpliced(axis, 1)] }), 1);
  const result = op.uniqueRows(rows, { sorted: node.flag("sorted", true) });
  const firsts = op.firstRows(item(result, 0), item(result, 3));
  return [op.take(x, firsts, { axis }), firsts, item(result, 1), op.narrow(item(result, 2), 0, 0, shapeOf(firsts)[0])];
}

function oneHot(node: Node): Expr {
  const [depth] = node.dims(1);
  const rank = node.shape.length + 1;
  const axis = toAxis(node.number("axis", -1), rank);
  const indices = op.expandDims(as(node.x, "int64"), { axes: [axis] });
  const wanted = node.opset < 11 ? indices : op.where(op.less(indices, 0), op.add(indices, sizeOf(depth)), indices);
  const [off, on] = [0, 1].map((i) => scalar(op.narrow(node.input(2), 0, i, 1)));
  return op.where(op.equal(wanted, positions(depth, axis, rank)), on, off);
}

function reverseSequence(node: Node): Expr {
  const batch = node.number("batch_axis", 1);
  const time = node.number("time_axis", 0);
  const rank = node.shape.length;
  const lengths = op.reshape(node.input(1), { shape: [node.shape[batch], ...Array(rank - batch - 1).fill(1)] });
  const step = positions(node.shape[time], time, rank);
  const source = op.where(op.less(step, lengths), op.subtract(op.subtract(lengths, 1), step), step);
  return op.takeAlongAxis(node.x, op.broadcastTo(source, { shape: node.shape }), { axis: time });
}

export const INDEXING: Converters = {
  Gather: (node) => op.take(node.all, { axis: node.axis(0) }),
  GatherElements: (node) => op.takeAlongAxis(node.all, { axis: node.axis(0) }),
  GatherND: (node) => op.gatherNd(node.all, { batchAxes: node.number("batch_dims", 0) }),
  Scatter: (node) => op.putAlongAxis(node.all, { axis: node.axis(0) }),
  ScatterElements: (node) => op.putAlongAxis(node.all, { axis: node.axis(0), reduction: reductionOf(node) }),
  ScatterND: (node) => op.scatterNd(node.all, { reduction: reductionOf(node) }),
  OneHot: oneHot,
  ReverseSequence: reverseSequence,
  Unique: unique,
  TopK(node) {
    const result = op.topk(node.x, {
      k: node.has("k") ? node.number("k") : node.dims(1)[0],
      axis: node.axis(-1),
      largest: node.flag("largest", true),
    });
    return [item(result, 0), item(result, 1)];
  },
  Compress(node) {
    const picked = found(op.flatNonzero(node.input(1)));
    return node.has("axis") ? op.take(node.x, picked, { axis: node.axis() }) : op.take(flat(node.x), picked);
  },
  NonZero({ x, shape }) {
    const column = (values: dim.Shape): Expr => op.reshape(sizesOf(values), { shape: [values.length, 1] });
    const strides = shape.map((_, axis) => dim.product(shape.slice(axis + 1)));
    return op.mod(op.divide(found(op.flatNonzero(flat(op.notEqual(x, 0)))), column(strides)), column(shape));
  },
  NonMaxSuppression(node) {
    const { dtype } = typeOf(node.input(1));
    const limits = [constant(0, "int64"), constant(0, dtype), constant(-Infinity, dtype)].map((fallback, i) =>
      scalar(node.inputs[i + 2] ?? fallback)
    );
    return found(op.nonMaxSuppression(node.x, node.input(1), limits, { centered: node.flag("center_point_box") }));
  },
  MaxUnpool(node) {
    const kernel = node.numbers("kernel_shape");
    const strides = node.numbers("strides", kernel.map(() => 1));
    const pads = node.numbers("pads", [...kernel, ...kernel].map(() => 0));
    const space = kernel.map((taps, i) =>
      dim.add(dim.mul(dim.sub(node.shape[i + 2], 1), strides[i]), taps - pads[i] - pads[i + kernel.length])
    );
    const shape = [...node.shape.slice(0, 2), ...space];
    const placed = op.reshape(
      op.putAlongAxis(full([dim.product(shape)], 0, node.dtype), flat(node.input(1)), flat(node.x)),
      { shape },
    );
    return node.inputs[2]
      ? op.pad(placed, { after: node.dims(2).map((extent, axis) => dim.sub(extent, shape[axis])) })
      : placed;
  },
};
