// Operators that work out places in a picture: grids, windows that data moves, and windows that are put back.

import { type Window, windowSpan } from "../../../te/mod.ts";
import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { type Dim, dim, type Shape } from "../../shape/mod.ts";
import { as, type Converters, full, type Node } from "../node.ts";
import { positions } from "./indexing.ts";
import { windowOf, withBias } from "./layers.ts";
import { sizeOf } from "./shapes.ts";

/** From an index to grid sampling's coordinates, in which a picture reaches from -1 to 1. */
function normalized(index: Expr, extent: Dim, alignsCorners: boolean): Expr {
  const { dtype } = typeOf(index);
  const span = as(sizeOf(alignsCorners ? dim.max(dim.sub(extent, 1), 1) : extent), dtype);
  return op.subtract(op.divide(op.add(op.multiply(index, 2), alignsCorners ? 0 : 1), span), 1);
}

function affineGrid(node: Node): Expr {
  const [batch, , ...space] = node.dims(1);
  const rank = space.length;
  const column = (i: number): Expr =>
    op.reshape(op.narrow(node.x, 2, i, 1), { shape: [batch, ...space.map(() => 1), rank] });
  // A point's first coordinate is along the last axis.
  return space.reduce((sum: Expr, extent, axis) => {
    const index = as(positions(extent, axis, rank + 1), node.dtype);
    return op.add(sum, op.multiply(normalized(index, extent, node.flag("align_corners")), column(rank - 1 - axis)));
  }, column(rank));
}

/** For each axis, where each tap of each window is in the padded picture. They broadcast to `[...kernel, ...windows]`. */
function tapPlaces(kernel: Shape, windows: Shape, { strides, dilations }: Window): Expr[] {
  const rank = kernel.length;
  return range(rank).map((axis) =>
    op.add(
      op.multiply(positions(kernel[axis], axis, 2 * rank), dilations[axis]),
      op.multiply(positions(windows[axis], rank + axis, 2 * rank), strides[axis]),
    )
  );
}

function col2Im(node: Node): Expr {
  const space = node.dims(1);
  const kernel = node.dims(2);
  const window = windowOf(node, kernel);
  const padded = space.map((extent, i) => [extent, window.padding[i], window.paddingAfter[i]].reduce(dim.add));
  const windows = padded.map((extent, i) => {
    const room = dim.sub(extent, dim.toDim(windowSpan(kernel[i], window.dilations[i])));
    return dim.add(dim.floorDiv(room, window.strides[i]), 1);
  });
  const places = tapPlaces(kernel, windows, window).reduce((flat, place, i) =>
    op.add(op.multiply(flat, sizeOf(padded[i])), place)
  );
  const planes = [node.shape[0], dim.floorDiv(node.shape[1], dim.product(kernel))];
  const shape = [...planes, dim.product([...kernel, ...windows])];
  const sums = op.putAlongAxis(
    full([...planes, dim.product(padded)], 0, node.dtype),
    op.broadcastTo(op.reshape(places, { shape: shape.slice(2) }), { shape }),
    op.reshape(node.x, { shape }),
    { axis: 2, reduction: "add" },
  );
  const whole = op.reshape(sums, { shape: [...planes, ...padded] });
  return op.slice(whole, { starts: [0, 0, ...window.padding], shape: [...planes, ...space] });
}

/** What each tap of each window reads, as `[batch, offset groups, channels of each, taps, windows]`. */
function deformedPatches(node: Node, kernel: Shape, windows: Shape): Expr {
  const [batch, channels, ...space] = node.shape;
  const window = windowOf(node, kernel);
  const groups = node.number("offset_group", 1);
  const pictures = dim.mul(batch, groups);
  const depth = dim.floorDiv(channels, groups);
  const taps = dim.product(kernel);
  const offsets = op.reshape(node.input(2), { shape: [pictures, taps, space.length, dim.product(windows)] });
  const coordinates = tapPlaces(kernel, windows, window).map((place, axis) => {
    const moved = op.reshape(op.narrow(offsets, 2, axis, 1), { shape: [pictures, ...kernel, ...windows] });
    const index = op.add(as(op.subtract(place, sizeOf(window.padding[axis])), node.dtype), moved);
    const points = [pictures, dim.mul(taps, windows[0]), ...windows.slice(1), 1];
    return op.reshape(index, { shape: points });
  });
  const grid = op.concat(coordinates.toReversed(), { axis: -1 });
  const samples = op.gridSample(op.reshape(node.x, { shape: [pictures, depth, ...space] }), grid, { inPixels: true });
  const shape = [batch, groups, depth, taps, dim.product(windows)];
  const patches = op.reshape(samples, { shape });
  return node.inputs[4] ? op.multiply(patches, op.reshape(node.inputs[4], { shape: shape.with(2, 1) })) : patches;
}

function deformConv(node: Node): Expr {
  const [outputs, inputs, ...kernel] = shapeOf(node.input(1));
  const windows = shapeOf(node.input(2)).slice(2);
  ensure(kernel.length > 0 && kernel.length === windows.length, "its weights and its offsets differ in rank");
  const [batch] = node.shape;
  const groups = node.number("group", 1);
  const terms = dim.product([inputs, ...kernel]);
  const products = op.matmul(
    op.reshape(node.input(1), { shape: [groups, dim.floorDiv(outputs, groups), terms] }),
    op.reshape(deformedPatches(node, kernel, windows), { shape: [batch, groups, terms, dim.product(windows)] }),
  );
  return withBias(op.reshape(products, { shape: [batch, outputs, ...windows] }), node.inputs[3]);
}

export const PATCHES: Converters = { AffineGrid: affineGrid, Col2Im: col2Im, DeformConv: deformConv };
