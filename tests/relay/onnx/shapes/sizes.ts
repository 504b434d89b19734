// Arithmetic on extents, as exporters write it. A size is an int64 scalar in the graph.

import { ONNX_TYPES } from "../../../support/onnx_file.ts";
import { float32 } from "./graph_writer.ts";

export const toFloat = (g, value) => g.op("Cast", [value], { to: ONNX_TYPES.float32 });
export const toInteger = (g, value) => g.op("Cast", [value], { to: ONNX_TYPES.int64 });

/** TorchScript's form. */
export function extent(g, value, axis) {
  return g.op("Gather", [g.op("Shape", [value]), axis], { axis: 0 });
}

/** Dynamo's form. */
export function slicedExtent(g, value, axis) {
  return g.op("Squeeze", [g.op("Shape", [value], { start: axis, end: axis + 1 })]);
}

/** Joins sizes and whole numbers. */
export function vector(g, ...items) {
  if (items.every((item) => typeof item !== "string")) return items;
  const parts = items.map((item) => typeof item === "string" ? g.op("Unsqueeze", [item, [0]]) : [item]);
  return parts.length === 1 ? parts[0] : g.op("Concat", parts, { axis: 0 });
}

/** `rounding` is "Floor" or "Ceil". */
export function scaled(g, size, factor, rounding = "Floor") {
  return toInteger(g, g.op(rounding, [g.op("Mul", [toFloat(g, size), float32(factor)])]));
}

/** Functions of a size that are never negative, and at most a few times as large. */
export const SIZE_FUNCTIONS = [
  (_, size) => size,
  (g, size) => g.op("Add", [size, 1]),
  (g, size) => g.op("Div", [size, 2]),
  (g, size) => g.op("Div", [g.op("Mul", [size, 2]), 3]),
  (g, size) => g.op("Div", [g.op("Add", [size, 3]), 4]),
  (g, size) => g.op("Mod", [size, 3]),
  // The padding up to a multiple of 4. Mod takes the sign of its divisor.
  (g, size) => g.op("Mod", [g.op("Neg", [size]), 4]),
  // Div rounds towards zero, so this is 0 and not -1 at a size of 0.
  (g, size) => g.op("Div", [g.op("Sub", [size, 1]), 2]),
  (g, size) => g.op("Min", [size, 3]),
  (g, size) => g.op("Max", [g.op("Sub", [size, 2]), 0]),
  (g, size) => scaled(g, size, 0.6),
  (g, size) => toInteger(g, g.op("Ceil", [g.op("Div", [toFloat(g, size), float32(3)])])),
];
