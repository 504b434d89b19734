// Shapes, constants, and moves that shapes decide.

import { isFloat } from "../../../tir/mod.ts";
import { scalarOf } from "../../evaluate/mod.ts";
import { constant, type Expr, ifThenElse, item } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { broadcastShapes, ensure, expandedShape, range, shapeOf, squeezedShape } from "../../ops/mod.ts";
import { type Dim, dim, type Shape } from "../../shape/mod.ts";
import { flagOf, forAxes } from "../cases.ts";
import { as, type Converters, dimsOf, type Node, scalar, wait } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";

export function sizesOf(values: Shape): Expr {
  return dim.isStatic(values) ? constant(values, "int64") : op.sizes({ values });
}

/** One extent, as an int64 of rank 0. */
export function sizeOf(extent: Dim): Expr {
  return typeof extent === "number" ? constant(extent, "int64") : scalar(sizesOf([extent]));
}

function extentsOf(x: Expr): Shape {
  return shapeOf(x).map((extent) => dim.max(extent, 0));
}

export function flatten(x: Expr, axis: number): Expr {
  return op.reshape(x, { shape: [shapeOf(x).slice(0, axis), shapeOf(x).slice(axis)].map(dim.product) });
}

export function pieces(x: Expr, axis: number, lengths: Shape): Expr[] {
  const all = op.split(x, { axis, lengths });
  return lengths.map((_, i) => item(all, i));
}

function split(node: Node): Expr[] {
  const axis = node.axis(0);
  if (node.has("split") || node.inputs[1]) return pieces(node.x, axis, node.dimList("split", 1));
  const extent = node.shape[axis];
  const count = node.number("num_outputs", node.outputCount);
  const each = dim.ceilDiv(extent, count);
  return pieces(node.x, axis, range(count).map((i) => i < count - 1 ? each : dim.sub(extent, dim.mul(each, i))));
}

function arange(node: Node): Expr {
  const [start, limit, delta] = node.all.map(scalar);
  ensure(scalarOf(delta) !== 0, "its delta is 0");
  const count = isFloat(node.dtype) ? realSteps(start, limit, delta) : wholeSteps(node);
  return op.add(start, op.multiply(op.arange({ length: dim.max(count, 0), dtype: node.dtype }), delta));
}

function wholeSteps(node: Node): Dim {
  const [start, limit, delta] = range(3).map((position) => node.dims(position)[0]);
  return dim.sub(0, dim.floorDiv(dim.sub(start, limit), delta));
}

function realSteps(start: Expr, limit: Expr, delta: Expr): Dim {
  return dimsOf(op.ceil(op.divide(op.subtract(limit, start), delta)))![0];
}

/** In the shape, -1 stands for whatever is left, and unless `allowzero` is set, 0 for the input's own extent. */
function reshape(node: Node): Expr {
  const given = node.dimList("shape", 1);
  const isPlain = given.every((extent) => typeof extent === "number" || dim.isAtMost(0, extent));
  const shape = given.map((extent, axis) => {
    const own = node.flag("allowzero") ? undefined : node.shape[axis];
    if (extent === 0) return own ?? 0;
    if (own === undefined || typeof extent === "number") return extent;
    // An extent that a model works out is meant as it is. Only beside a -1 could the other reading fit as well.
    const isMeant = isPlain && (!given.includes(-1) || dim.vanishesWith(extent, own));
    return isMeant ? extent : dim.choose(dim.whetherEqual(extent, 0), own, extent);
  });
  if (isPlain || given.includes(-1)) return op.reshape(node.x, { shape });
  const isOpen = shape.map((extent) => dim.whetherEqual(extent, -1));
  const rest = dim.product(shape.map((extent, axis) => dim.choose(isOpen[axis], 1, extent)));
  const left = dim.floorDiv(dim.product(node.shape), rest);
  return op.reshape(node.x, { shape: shape.map((extent, axis) => dim.choose(isOpen[axis], left, extent)) });
}

/** With no axes, the result's rank depends on each free extent. Past this many, the model is compiled for each shape. */
const MAX_OPEN_AXES = 3;

function squeeze(node: Node): Expr {
  if (node.optionalList("axes", 1)) {
    return forAxes(
      node,
      1,
      node.shape.length,
      (axes) => op.reshape(node.x, { shape: squeezedShape(node.shape, axes) }),
    );
  }
  const open = range(node.shape.length).filter((axis) => typeof dim.whetherEqual(node.shape[axis], 1) !== "number");
  if (open.length > MAX_OPEN_AXES) wait();
  const byCases = (shape: Shape, [axis, ...others]: readonly number[]): Expr => {
    if (axis === undefined) return op.reshape(node.x, { shape: squeezedShape(shape, null) });
    const isOne = flagOf(dim.whetherEqual(shape[axis], 1));
    return ifThenElse(isOne, byCases(shape.with(axis, 1), others), byCases(shape, others));
  };
  return byCases(node.shape, open);
}

/** Each element's column minus its row. */
function diagonals([rows, columns]: Shape): Expr {
  return op.subtract(op.arange({ length: columns }), op.reshape(op.arange({ length: rows }), { shape: [rows, 1] }));
}

function shuffled(x: Expr, parts: Shape, axes: readonly number[], shape: Shape): Expr {
  return op.reshape(op.transpose(op.reshape(x, { shape: parts }), { axes }), { shape });
}

export const SHAPES: Converters = {
  Constant(node) {
    const [name] = Object.keys(node.attributes);
    ensure(!name?.startsWith("value_string"), "Weft has no tensors of string");
    return name?.startsWith("value_float")
      ? constant(node.attributes[name] as number)
      : constant(node.tensor(name ?? "value"));
  },
  ConstantOfShape: (node) =>
    op.broadcastTo(node.has("value") ? constant({ ...node.tensor("value"), shape: [] }) : 0, { shape: node.dims(0) }),
  Shape: (node) => sizesOf(extentsOf(node.x).slice(node.number("start", 0), node.number("end", Infinity))),
  Size: (node) => sizeOf(dim.product(extentsOf(node.x))),
  Range: arange,
  EyeLike: (node) =>
    as(
      op.equal(diagonals(node.shape), node.number("k", 0)),
      node.has("dtype") ? dtypeOfCode(node.number("dtype")) : node.dtype,
    ),
  Trilu(node) {
    const keeps = (node.flag("upper", true) ? op.greaterEqual : op.lessEqual)(
      diagonals(node.shape.slice(-2)),
      node.inputs[1] ?? 0,
    );
    return op.where(keeps, node.x, 0);
  },

  Reshape: reshape,
  Flatten(node) {
    const axis = node.number("axis", 1);
    return flatten(node.x, axis === node.shape.length ? axis : node.axis(1));
  },
  Squeeze: squeeze,
  Unsqueeze(node) {
    const rank = node.shape.length + node.dimList("axes", 1).length;
    return forAxes(node, 1, rank, (axes) => op.reshape(node.x, { shape: expandedShape(node.shape, axes) }));
  },
  Transpose: (node) => op.transpose(node.x, node.has("perm") ? { axes: node.numbers("perm") } : {}),
  Expand: (node) => op.broadcastTo(node.x, { shape: broadcastShapes([node.shape, node.dims(1)]) }),
  Tile: (node) => op.tile(node.x, { repeats: node.dims(1) }),
  Concat: (node) => op.concat(node.all, { axis: node.number("axis") }),
  Split: split,
  DepthToSpace(node) {
    const [n, c, h, w] = node.shape;
    const b = node.number("blocksize");
    const depth = dim.floorDiv(c, b * b);
    const shape = [n, depth, dim.mul(h, b), dim.mul(w, b)];
    return node.choice("mode", ["DCR", "CRD"]) === "DCR"
      ? shuffled(node.x, [n, b, b, depth, h, w], [0, 3, 4, 1, 5, 2], shape)
      : shuffled(node.x, [n, depth, b, b, h, w], [0, 1, 4, 2, 5, 3], shape);
  },
  SpaceToDepth(node) {
    const [n, c, ...space] = node.shape;
    const b = node.number("blocksize");
    const [h, w] = space.map((extent) => dim.floorDiv(extent, b));
    return shuffled(node.x, [n, c, h, b, w, b], [0, 3, 5, 1, 2, 4], [n, dim.mul(c, b * b), h, w]);
  },
};
