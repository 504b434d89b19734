// Shapes, constants, and moves that shapes decide.

import { freeVariables, isFloat, MAX_EXTENT } from "../../../tir/mod.ts";
import { isConstant } from "../../evaluate/mod.ts";
import { constant, DATA_SIZES, type Expr, item, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { broadcastShapes, ensure, expandedShape, range, shapeOf, squeezedShape } from "../../ops/mod.ts";
import { type Dim, dim, type Shape } from "../../shape/mod.ts";
import { as, type Converters, fixed, type Node, scalar, wait } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";

export function sizesOf(values: Shape): Expr {
  return dim.isStatic(values) ? constant(values, "int64") : op.sizes({ values });
}

/** A size that data gives is tied to the tensor that has it, so that whatever reads it runs after it is known. */
function extentsOf(x: Expr): Expr {
  const isFromData = dim.symbolicIn(shapeOf(x)).some((extent) =>
    [...freeVariables(extent)].some((size) => DATA_SIZES.has(size))
  );
  return isFromData ? op.shapeOf(x) : sizesOf(shapeOf(x));
}

function isNegative(extent: Dim): boolean {
  return dim.isNegative(extent) ?? wait();
}

export function flatten(x: Expr, axis: number): Expr {
  return op.reshape(x, { shape: [shapeOf(x).slice(0, axis), shapeOf(x).slice(axis)].map(dim.product) });
}

function slice(node: Node): Expr {
  const from = node.dimList("starts", 1);
  const to = node.dimList("ends", 2);
  const starts = node.shape.map((): Dim => 0);
  const shape = [...node.shape];
  const steps = node.shape.map(() => 1);
  const strides = node.list("steps", 4);
  (node.list("axes", 3) ?? range(from.length)).forEach((given, i) => {
    const axis = toAxis(given, shape.length);
    const step = Math.max(-MAX_EXTENT, Math.min(strides?.[i] ?? 1, MAX_EXTENT));
    ensure(
      step !== 0 && from[i] !== undefined && to[i] !== undefined,
      "each axis needs a start, an end and a step that is not 0",
    );
    const extent = node.shape[axis];
    const clamped = (bound: Dim, least: number, most: Dim): Dim => {
      if (typeof bound === "number" && Math.abs(bound) >= MAX_EXTENT) return bound < 0 ? least : most;
      return isNegative(bound) ? dim.max(dim.add(bound, extent), least) : dim.min(bound, most);
    };
    const most = step > 0 ? extent : dim.sub(extent, 1);
    const start = clamped(from[i], 0, most);
    const end = clamped(to[i], step > 0 ? 0 : -1, most);
    const length = dim.max(dim.ceilDiv(step > 0 ? dim.sub(end, start) : dim.sub(start, end), Math.abs(step)), 0);
    [starts[axis], shape[axis], steps[axis]] = [dim.max(start, 0), dim.min(length, extent), length === 1 ? 1 : step];
  });
  return op.slice(node.x, { starts, shape, steps });
}

export function pieces(x: Expr, axis: number, lengths: Shape): Expr[] {
  const all = op.split(x, { axis, lengths });
  return lengths.map((_, i) => item(all, i));
}

function split(node: Node): Expr[] {
  const axis = node.axis(0);
  if (node.has("split") || node.inputs[1]) return pieces(node.x, axis, node.dimList("split", 1));
  const extent = node.shape[axis];
  const count = node.outputCount;
  const each = dim.ceilDiv(extent, count);
  return pieces(node.x, axis, range(count).map((i) => i < count - 1 ? each : dim.sub(extent, dim.mul(each, i))));
}

/** Negative widths take elements off. */
function padOrCrop(x: Expr, before: Shape, after: Shape, attrs: Partial<op.PadAttrs> = {}): Expr {
  const [cutBefore, cutAfter] = [before, after].map((widths) =>
    widths.map((width) => isNegative(width) ? dim.sub(0, width) : 0)
  );
  const shape = shapeOf(x).map((extent, axis) => dim.sub(extent, dim.add(cutBefore[axis], cutAfter[axis])));
  const kept = dim.equalShapes(shape, shapeOf(x)) ? x : op.slice(x, { starts: cutBefore, shape });
  const added = (widths: Shape): Shape => widths.map((width) => isNegative(width) ? 0 : width);
  return op.pad(kept, { ...attrs, before: added(before), after: added(after) });
}

function pad(node: Node): Expr {
  const widths = node.dimList("pads", 1);
  const axes = (node.list("axes", 3) ?? range(node.shape.length)).map((axis) => toAxis(axis, node.shape.length));
  ensure(widths.length === 2 * axes.length, "it needs two widths for each axis");
  const [before, after] = [0, axes.length].map((offset) =>
    node.shape.map((_, axis) => axes.includes(axis) ? widths[offset + axes.indexOf(axis)] : 0)
  );
  return padOrCrop(node.x, before, after, {
    mode: node.string("mode", "constant") as "constant",
    value: node.value(2, node.number("value", 0)),
  });
}

function arange(node: Node): Expr {
  const start = scalar(node.x);
  const delta = node.values(2)[0];
  ensure(delta !== 0, "its delta is 0");
  const isSymbolic = !isFloat(node.dtype) && !node.all.every(isConstant);
  const length = isSymbolic
    ? dim.ceilDiv(dim.mul(dim.sub(node.dims(1)[0], node.dims(0)[0]), Math.sign(delta)), Math.abs(delta))
    : Math.ceil(
      isFloat(node.dtype) && node.dtype !== "float64"
        ? Math.fround((node.values(1)[0] - node.values(0)[0]) / delta)
        : (node.values(1)[0] - node.values(0)[0]) / delta,
    );
  return op.add(start, op.multiply(op.arange({ length: dim.max(length, 0), dtype: node.dtype }), delta));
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
  Shape(node) {
    const axes = range(node.shape.length).slice(node.number("start", 0), node.number("end", Infinity));
    const all = extentsOf(node.x);
    return axes.length === node.shape.length ? all : op.narrow(all, 0, axes[0] ?? 0, axes.length);
  },
  Size: (node) => op.prod(extentsOf(node.x)),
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

  Reshape(node) {
    const copies = !node.flag("allowzero");
    const shape = node.dimList("shape", 1).map((extent, axis) => {
      if (extent === 0 && copies) return node.shape[axis];
      return isNegative(extent) ? fixed(extent) : extent;
    });
    return op.reshape(node.x, { shape });
  },
  Flatten(node) {
    const axis = node.number("axis", 1);
    return flatten(node.x, axis === node.shape.length ? axis : node.axis(1));
  },
  Squeeze(node) {
    const axes = node.list("axes", 1)?.map((axis) => toAxis(axis, node.shape.length));
    return op.reshape(node.x, {
      shape: axes ? squeezedShape(node.shape, axes) : squeezedShape(node.shape.map(fixed), null),
    });
  },
  Unsqueeze: (node) => op.reshape(node.x, { shape: expandedShape(node.shape, node.list("axes", 1) ?? []) }),
  Transpose: (node) => op.transpose(node.x, node.has("perm") ? { axes: node.numbers("perm") } : {}),
  Expand: (node) => op.broadcastTo(node.x, { shape: broadcastShapes([node.shape, node.dims(1)]) }),
  Tile: (node) => op.tile(node.x, { repeats: node.dims(1) }),
  Concat: (node) => op.concat(node.all, { axis: node.number("axis") }),
  Slice: slice,
  Split: split,
  Pad: pad,
  CenterCropPad(node) {
    const axes = node.numbers("axes", range(node.shape.length)).map((axis) => toAxis(axis, node.shape.length));
    const growth = node.shape.map((extent, axis) =>
      axes.includes(axis) ? node.values(1)[axes.indexOf(axis)] - fixed(extent) : 0
    );
    return padOrCrop(
      node.x,
      growth.map((total) => Math.trunc(total / 2) + 0),
      growth.map((total) => total - Math.trunc(total / 2)),
    );
  },
  DepthToSpace(node) {
    const [n, c, h, w] = node.shape;
    const b = node.number("blocksize");
    const depth = dim.floorDiv(c, b * b);
    const shape = [n, depth, dim.mul(h, b), dim.mul(w, b)];
    return node.string("mode", "DCR") === "DCR"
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
