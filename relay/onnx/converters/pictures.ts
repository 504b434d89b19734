// Resizing and sampling.

import { type Expr, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf } from "../../ops/mod.ts";
import { type Dim, dim } from "../../shape/mod.ts";
import { type Converters, fixed, type Node } from "../node.ts";

/** A scale that is a whole number of these is followed exactly through symbolic extents. */
const STEPS = 64;

interface AxisChange {
  readonly length: Dim;
  readonly scale: number | null;
}

function byScale(extent: Dim, scale: number): AxisChange {
  ensure(scale > 0, "its scales must be positive");
  const isExact = typeof extent !== "number" && Number.isInteger(scale * STEPS);
  const whole = Number.isInteger(scale) ? 1 : STEPS;
  return {
    scale,
    length: isExact
      ? dim.floorDiv(dim.mul(extent, scale * whole), whole)
      : Math.floor(Math.fround(fixed(extent) * scale)),
  };
}

function changesOf(node: Node, extents: dim.Shape): AxisChange[] {
  const isGiven = (position: number): boolean =>
    node.inputs[position] !== undefined && shapeOf(node.input(position))[0] !== 0;
  if (!isGiven(3)) {
    const scales = node.list("scales", node.opset < 11 ? 1 : 2) ?? [];
    ensure(scales.length === extents.length, "it needs a scale or a size for each axis");
    return extents.map((extent, i) => byScale(extent, scales[i]));
  }
  const lengths = node.dims(3);
  const policy = node.string("keep_aspect_ratio_policy", "stretch");
  ensure(lengths.length === extents.length, "it needs a scale or a size for each axis");
  if (policy === "stretch") return lengths.map((length) => ({ length, scale: null }));
  const scale = Math[policy === "not_larger" ? "min" : "max"](
    ...lengths.map((length, i) => fixed(length) / fixed(extents[i])),
  );
  return extents.map((extent) => ({ length: Math.round(fixed(extent) * scale), scale }));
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
    ensure(!filters || fixed(length) >= fixed(extent), "Weft cannot shrink with antialias");
    const oldRounding = scale! < 1 ? "ceil" : "floor";
    return op.resize(x, {
      ...{ axis: axes[i], length, scale, transform, crop, mode: modeOf(node, "nearest") },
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
