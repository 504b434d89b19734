// Resizing and sampling.

import { isHalf } from "../../../tir/mod.ts";
import { knownValues, scalarOf } from "../../evaluate/mod.ts";
import { constant, type Expr, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf } from "../../ops/mod.ts";
import { type Dim, dim } from "../../shape/mod.ts";
import { as, type Converters, dimsOf, type Node, scalar } from "../node.ts";
import { sizeOf } from "./shapes.ts";

interface AxisChange {
  readonly length: Dim;
  /** A node, if it is known only when the model runs. */
  readonly scale: number | Expr | null;
}

const extentAsFloat = (extent: Dim): Expr => as(sizeOf(extent), "float32");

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
  const policy = node.choice("keep_aspect_ratio_policy", ["stretch", "not_larger", "not_smaller"]);
  ensure(lengths.length === extents.length, "it needs a scale or a size for each axis");
  if (policy === "stretch") return lengths.map((length, i) => byLength(extents[i], length));
  const scale = lengths.map((length, i) => op.divide(extentAsFloat(length), extentAsFloat(extents[i])))
    .reduce((a, b) => (policy === "not_larger" ? op.minimum : op.maximum)(a, b));
  return extents.map((extent) => byScale(extent, scale, (x) => op.floor(op.add(x, 0.5))));
}

function modeOf(node: Node, fallback: "nearest" | "linear"): op.ResizeAttrs["mode"] {
  const mode = node.choice("mode", ["nearest", "linear", "cubic", "bilinear", "trilinear", "bicubic"], fallback);
  return mode.replace(/^(bi|tri)/, "") as op.ResizeAttrs["mode"];
}

/** One axis of a Resize. `region` is the start and the end of the part to take, if it crops. */
function resizeAxis(node: Node, x: Expr, axis: number, { length, scale }: AxisChange, region: readonly Expr[]): Expr {
  const extent = node.shape[axis];
  const crop = region.map((bound) => scalarOf(bound));
  const isWhole = region.length === 0 || (crop[0] === 0 && crop[1] === 1);
  if ((scale ?? 1) === 1 && dim.equal(length, extent) && isWhole) return x;

  const mode = modeOf(node, "nearest");
  const scales = typeof scale === "object" && scale ? [scale] : [];
  const resized = (rounding: string): Expr =>
    op.resize(x, region.length > 0 ? region : scales, {
      axis,
      length,
      mode,
      rounding,
      scale: typeof scale === "number" ? scale : null,
      transform: transformOf(node),
      cubicA: node.number("cubic_coeff_a", -0.75),
      excludeOutside: node.flag("exclude_outside"),
      antialias: node.flag("antialias") && mode !== "nearest" && !dim.isAtMost(extent, length),
      fill: node.number("extrapolation_value", 0),
    });
  if (node.opset >= 11) return resized(node.string("nearest_mode", "round_prefer_floor"));
  // Until then, an axis that shrank was rounded up.
  if (typeof scale === "number") return resized(scale < 1 ? "ceil" : "floor");
  const mayShrink = mode === "nearest" && node.opType === "Resize";
  return mayShrink ? op.where(op.less(scale!, 1), resized("ceil"), resized("floor")) : resized("floor");
}

function transformOf(node: Node): string {
  return node.string("coordinate_transformation_mode", node.opset < 11 ? "asymmetric" : "half_pixel");
}

function resize(node: Node): Expr {
  const axes = node.numbers("axes", range(node.shape.length)).map((axis) => toAxis(axis, node.shape.length));
  const boundAt = (position: number): Expr => as(scalar(op.narrow(node.input(1), 0, position, 1)), "float32");
  const regionOf = (i: number): Expr[] =>
    transformOf(node) === "tf_crop_and_resize" ? [i, i + axes.length].map(boundAt) : [];
  const source = isHalf(node.dtype) && modeOf(node, "nearest") !== "nearest" ? as(node.x, "float32") : node.x;
  const changes = changesOf(node, axes.map((axis) => node.shape[axis]));
  return as(changes.reduce((x, change, i) => resizeAxis(node, x, axes[i], change, regionOf(i)), source), node.dtype);
}

export const PICTURES: Converters = {
  Resize: resize,
  Upsample: resize,
  GridSample: (node) =>
    op.gridSample(node.all, {
      mode: modeOf(node, "linear"),
      padding: node.choice("padding_mode", ["zeros", "border", "reflection"]),
      alignCorners: node.flag("align_corners"),
    }),
  RoiAlign: (node) =>
    op.roiAlign(node.all, {
      shape: [node.number("output_height", 1), node.number("output_width", 1)],
      scale: node.number("spatial_scale", 1),
      samples: node.number("sampling_ratio", 0),
      mode: node.choice("mode", ["avg", "max"]),
      aligned: node.choice(
        "coordinate_transformation_mode",
        ["half_pixel", "output_half_pixel"],
        node.opset < 16 ? "output_half_pixel" : "half_pixel",
      ) === "half_pixel",
    }),
};
