// Operators that take elements off the ends of axes, or add some.

import { isFloat, MAX_EXTENT } from "../../../tir/mod.ts";
import { scalarOf } from "../../evaluate/mod.ts";
import { type Expr, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf } from "../../ops/mod.ts";
import { type Dim, dim, type Shape } from "../../shape/mod.ts";
import { provided, whetherAxes, whetherAxis } from "../cases.ts";
import { type Converters, full, type Node, scalar } from "../node.ts";
import { sizeOf } from "./shapes.ts";

/** The elements that a Slice takes along one axis. */
interface Run {
  readonly start: Dim;
  readonly length: Dim;
  readonly step: Dim;
}

function runOf(extent: Dim, from: Dim, to: Dim, stride: Dim): Run {
  const step = typeof stride === "number" ? Math.max(-MAX_EXTENT, Math.min(stride, MAX_EXTENT)) : stride;
  const isForward = dim.whetherLess(0, step);
  const most = dim.choose(isForward, extent, dim.sub(extent, 1));
  const clamped = (bound: Dim, least: Dim): Dim => {
    if (typeof bound === "number" && Math.abs(bound) >= MAX_EXTENT) return bound < 0 ? least : most;
    return dim.choose(dim.whetherLess(bound, 0), dim.max(dim.add(bound, extent), least), dim.min(bound, most));
  };
  const start = clamped(from, 0);
  const end = clamped(to, dim.choose(isForward, 0, -1));
  const distance = dim.choose(isForward, dim.sub(end, start), dim.sub(start, end));
  const count = dim.max(dim.ceilDiv(distance, dim.max(dim.max(step, dim.sub(0, step)), 1)), 0);
  const length = dim.choose(isForward, count, dim.min(count, extent));
  return { start: dim.max(start, 0), length, step: length === 1 ? 1 : step };
}

/** Of the values for the listed `axes`, the one for `axis`, or else the fallback. */
function valueFor(axis: number, rank: number, axes: Shape, valueAt: (i: number) => Dim, fallback: Dim): Dim {
  return axes.reduce((otherwise: Dim, given, i) => {
    const isIt = whetherAxis(given, axis, rank);
    return isIt === 0 ? otherwise : dim.choose(isIt, valueAt(i), otherwise);
  }, fallback);
}

function takeRuns(x: Expr, runs: readonly Run[]): Expr {
  // A slice's steps are numbers, so an axis whose step is data is gathered afterwards.
  const fixedRuns = runs.map((run, axis) =>
    typeof run.step === "number" ? run : { start: 0, length: shapeOf(x)[axis], step: 1 }
  );
  const sliced = op.slice(x, {
    starts: fixedRuns.map(({ start }) => start),
    shape: fixedRuns.map(({ length }) => length),
    steps: fixedRuns.map(({ step }) => step as number),
  });
  return runs.reduce((taken, { start, length, step }, axis) => {
    if (typeof step === "number") return taken;
    return op.take(taken, op.add(op.multiply(op.arange({ length }), sizeOf(step)), sizeOf(start)), { axis });
  }, sliced);
}

function slice(node: Node): Expr {
  const rank = node.shape.length;
  const from = node.dimList("starts", 1);
  const to = node.dimList("ends", 2);
  const axes = node.optionalList("axes", 3) ?? range(from.length);
  const steps = node.optionalList("steps", 4) ?? axes.map(() => 1);
  ensure([from, to, steps].every(({ length }) => length >= axes.length), "each axis needs a start, an end and a step");
  const runs = node.shape.map((extent, axis): Run => {
    const part = (name: keyof Run, fallback: Dim): Dim =>
      valueFor(axis, rank, axes, (i) => runOf(extent, from[i], to[i], steps[i])[name], fallback);
    return { start: part("start", 0), length: part("length", extent), step: part("step", 1) };
  });
  const isValid = steps.map((step) => dim.sub(1, dim.whetherEqual(step, 0))).reduce(dim.min, whetherAxes(axes, rank));
  return provided(
    isValid,
    `it needs axes of a tensor of rank ${rank}, and steps that are not 0`,
    () => takeRuns(node.x, runs),
  );
}

/** Negative widths take elements off. */
function padOrCrop(x: Expr, before: Shape, after: Shape, attrs: Partial<op.PadAttrs> = {}): Expr {
  const [cutBefore, cutAfter] = [before, after].map((widths) => widths.map((width) => dim.max(dim.sub(0, width), 0)));
  const shape = shapeOf(x).map((extent, axis) => dim.sub(extent, dim.add(cutBefore[axis], cutAfter[axis])));
  const kept = dim.equalShapes(shape, shapeOf(x)) ? x : op.slice(x, { starts: cutBefore, shape });
  const added = (widths: Shape): Shape => widths.map((width) => dim.max(width, 0));
  return op.pad(kept, { ...attrs, before: added(before), after: added(after) });
}

function pad(node: Node): Expr {
  const widths = node.dimList("pads", 1);
  const rank = node.shape.length;
  const axes = node.optionalList("axes", 3) ?? range(rank);
  ensure(widths.length === 2 * axes.length, "it needs two widths for each axis");
  const [before, after] = [0, axes.length].map((offset) =>
    range(rank).map((axis) => valueFor(axis, rank, axes, (i) => widths[offset + i], 0))
  );
  return provided(
    whetherAxes(axes, rank),
    `its axes do not fit a tensor of rank ${rank}`,
    () => padBy(node, before, after),
  );
}

function padBy(node: Node, before: Shape, after: Shape): Expr {
  const mode = node.choice("mode", ["constant", "edge", "reflect", "wrap"]);
  const filler = node.inputs[2];
  if (mode !== "constant" || !filler || dim.product(shapeOf(filler)) === 0) {
    return padOrCrop(node.x, before, after, { mode, value: node.number("value", 0) });
  }
  const value = scalarOf(filler);
  const isExact = value !== undefined && (isFloat(node.dtype) || Number.isSafeInteger(value));
  if (isExact) return padOrCrop(node.x, before, after, { value });
  const isInside = padOrCrop(full(node.shape, 1, "bool"), before, after);
  return op.where(isInside, padOrCrop(node.x, before, after), scalar(filler));
}

export const MARGINS: Converters = {
  Slice: slice,
  Pad: pad,
  CenterCropPad(node) {
    const axes = node.numbers("axes", range(node.shape.length)).map((axis) => toAxis(axis, node.shape.length));
    const growth = node.shape.map((extent, axis) =>
      axes.includes(axis) ? dim.sub(node.dims(1)[axes.indexOf(axis)], extent) : 0
    );
    const before = growth.map((total) => dim.floorDiv(dim.add(total, dim.whetherLess(total, 0)), 2));
    return padOrCrop(node.x, before, growth.map((total, axis) => dim.sub(total, before[axis])));
  },
};
