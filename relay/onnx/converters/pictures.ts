// Resizing and sampling.

import { knownValues } from "../../evaluate/mod.ts";
import { constant, type Expr, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf } from "../../ops/mod.ts";
import { type Dim, dim } from "../../shape/mod.ts";
import { as, type Converters, dimsOf, fixed, type Node, scalar, wait } from "../node.ts";
import { sizesOf } from "./shapes.ts";

interface AxisChange {
  readonly length: Dim;
  /** A node, if it is known only when the model runs. */
  readonly scale: number | Expr | null;
}

const extentAsFloat = (extent: Dim): Expr => as(scalar(sizesOf([extent])), "float32");

/** The length is worked out in float32, as other engines do it. */
function byScale(extent: Dim, given: Expr, round = (x: Expr): Expr => op.floor(x)): AxisChange {
  const [known] = knownValues(given) ?? [];
  const scale = typeof known === "number" ? known : given;
  ensure(typeof scale !== "number" || scale > 0, "its scales must be positive");
  if (Number.isInteger(scale)) return { scale, length: dim.mul(extent, scale as number) };
  return { scale, length: dimsOf(round(op.multiply(extentAsFloat(extent), given)))![0] };
}

function byLength(extent: Dim, length: Dim): AxisChange {
  const factor = typeof extent === "number" ? extent : dim.floorDiv(length, extent);
  const isMultiple = typeof extent !== "number" && typeof factor === "number" && factor > 0 &&
    dim.equal(dim.mul(extent, factor), length);
  return { length, scale: isMultiple ? factor : null };
}

function changesOf(node: Node, extents: dim.Shape): AxisChange[] {
  const isGiven = (position: number): boolean =>
    node.inputs[position] !== undefined && shapeOf(node.input(position))[0] !== 0;
  if (!isGiven(3)) {
    const scales = node.has("scales") ? constant(node.numbers("scales")) : node.inputs[node.opset < 11 ? 1 : 2];
    ensure(scales && shapeOf(scales)[0] === extents.length, "it needs a scale or a size for each axis");
    return extents.map((extent, i) => byScale(extent, as(scalar(op.narrow(scales, 0, i, 1)), "float32")));
  }
  const lengths = node.dims(3);
  const policy = node.string("keep_aspect_ratio_policy", "stretch");
  ensure(lengths.length === extents.length, "it needs a scale or a size for each axis");
  if (policy === "stretch") return lengths.map((length, i) => byLength(extents[i], length));
  const scale = lengths.map((length, i) => op.divide(extentAsFloat(length), extentAsFloat(extents[i])))
    .reduce((a, b) => (policy === "not_larger" ? op.minimum : op.maximum)(a, b));
  return extents.map((extent) => byScale(extent, scale, (x) => op.floor(op.add(x, 0.5))));
}

function modeOf(node: Node, fallback: string): op.ResizeAttrs["mode"] {
  return node.string("mode", fallback).replace(/^(bi|tri)/, "") as op.ResizeAttrs["mode"];
}

function resize(node: Node): Expr {
  const axes = node.numbers("axes", range(node.shape.length)).map((axis) => toAxis(axis, node.shape.length));
  const transform = node.string("coordinate_transformation_mode", node.opset < 11 ? "asymmetric" : "half_pixel");
  const region = transform === "tf_crop_and_resize" ? node.values(1) : undefined;
  return changesOf(node, axes.map((axis) => node.shape[axis])).reduce((x, { length, scale }, i) => {
    const extent = node.shape[axes[i]];
    const crop = region ? [region[i], region[i + axes.length]] : [0, 1];
    if ((scale ?? 1) === 1 && dim.equal(length, extent) && crop[0] === 0 && crop[1] === 1) return x;
    const filters = node.flag("antialias") && modeOf(node, "nearest") !== "nearest";
    ensure(
      !filters || dim.isAtMost(extent, length) || fixed(length) >= fixed(extent),
      "Weft cannot shrink with antialias",
    );
    const [operands, factor] = typeof scale === "object" && scale ? [[x, scale], null] : [[x], scale];
    if (
      typeof scale === "object" && scale && node.opset < 11 && modeOf(node, "nearest") === "nearest" &&
      node.opType === "Resize"
    ) wait(1);
    const oldRounding = (factor ?? 1) < 1 ? "ceil" : "floor";
    return op.resize(operands, {
      ...{ axis: axes[i], length, scale: factor, transform, crop, mode: modeOf(node, "nearest") },
      rounding: node.string("nearest_mode", node.opset >= 11 ? "round_prefer_floor" : oldRounding),
      cubicA: node.number("cubic_coeff_a", -0.75),
      excludeOutside: node.flag("exclude_outside") || filters,
      fill: node.number("extrapolation_value", 0),
    });
  }, node.x);
}

export const PICTURES: Converters = {
  Resize: resize,
  Upsample: resize,
  GridSample: (node) =>
    op.gridSample(node.all, {
      mode: modeOf(node, "linear"),
      padding: node.string("padding_mode", "zeros") as "zeros",
      alignCorners: node.flag("align_corners"),
    }),
  RoiAlign: (node) =>
    op.roiAlign(node.all, {
      shape: [node.number("output_height", 1), node.number("output_width", 1)],
      scale: node.number("spatial_scale", 1),
      samples: node.number("sampling_ratio", 0),
      mode: node.string("mode", "avg") as "avg",
      aligned: node.string("coordinate_transformation_mode", node.opset < 16 ? "" : "half_pixel") === "half_pixel",
    }),
};
