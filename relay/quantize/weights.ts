// Weights in fewer bits, as a node that gives the float32s that they now stand for.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { arrayClassOf } from "../../tir/mod.ts";
import { constantValueOf } from "../evaluate/mod.ts";
import { constant, type Expr } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range, shapeOf } from "../ops/mod.ts";
import { fitRange } from "../transform/mod.ts";
import type { Settings } from "./options.ts";

const LARGEST_FLOAT16 = 65504;
/** Of int32's range. The rest is for what rounding adds to the weights, and for a bias in fixed point. */
const LARGEST_SUM = 0.85 * 2 ** 31;

/** NaN if one is. */
function largestIn(values: Float32Array): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest;
}

/** Undefined if a value does not fit. */
export function inFloat16(weights: Expr): Expr | undefined {
  if (!(largestIn(constantValueOf(weights)!.data as Float32Array) <= LARGEST_FLOAT16)) return undefined;
  return constant(constantValueOf(op.cast(weights, { dtype: "float16" }))!);
}

/** Weights that four bits do not suit get eight. */
export function storedDType({ dtype }: Settings): Exclude<Settings["dtype"], "int4"> {
  return dtype === "int4" ? "int8" : dtype;
}

/** Calls `visit` on each run of values that have one position along `axis`, which counts from the end. */
function forEachRun(
  shape: readonly number[],
  axis: number,
  visit: (slice: number, start: number, end: number) => void,
): void {
  const [count, run] = [shape, shape.slice(axis).slice(1)].map((extents) => extents.reduce((a, b) => a * b, 1));
  const slices = shape.at(axis)!;
  for (let start = 0, i = 0; start < count; start += run, i++) visit(i % slices, start, start + run);
}

/**
 * Each slice along `axis` may have a scale of its own. No sum of one slice's products with integers of up to `reach` can
 * overflow. Undefined if a weight is not finite.
 */
export function narrowed(weights: Expr, axis: number, settings: Settings, reach = 0): Expr | undefined {
  const { granularity } = settings;
  const dtype = storedDType(settings);
  if (dtype === "float16") {
    const half = inFloat16(weights);
    return half && op.cast(half, { dtype: "float32" });
  }
  const shape = shapeOf(weights) as number[];
  const values = constantValueOf(weights)!.data as Float32Array;
  const slices = granularity === "tensor" ? 1 : shape.at(axis)!;
  const [lows, highs, masses] = [slices, slices, shape.at(axis)!].map((length) => new Float64Array(length));
  forEachRun(shape, axis, (slice, start, end) => {
    for (let i = start, at = slice % slices; i < end; i++) {
      lows[at] = Math.min(lows[at], values[i]);
      highs[at] = Math.max(highs[at], values[i]);
      masses[slice] += Math.abs(values[i]);
    }
  });
  if (values.length === 0 || !masses.every(Number.isFinite)) return undefined;

  const most = dtype === "int8" ? 127 : 32767;
  const usualScheme = granularity === "row" ? "asymmetric" : "symmetric";
  const scheme = settings.scheme === "powerOfTwo" ? "powerOfTwo" : usualScheme;
  const types = range(slices).map((i) => {
    const mass = slices === 1 ? masses.reduce((a, b) => Math.max(a, b)) : masses[i];
    return fitRange([lows[i], highs[i]], { dtype, min: -most, max: most }, scheme, mass * reach / LARGEST_SUM);
  });
  const data = new (arrayClassOf(dtype))(values.length) as Int16Array;
  forEachRun(shape, axis, (slice, start, end) => {
    const { scale, zero } = types[slice % slices];
    for (let i = start; i < end; i++) data[i] = Math.max(-most, Math.min(most, Math.round(values[i] / scale) + zero));
  });
  return op.dequantize(
    constant({ data, shape, dtype } as HostOutput),
    along(Float32Array.from(types, ({ scale }) => scale), axis),
    scheme === "asymmetric" ? along(Int32Array.from(types, ({ zero }) => zero), axis) : constant(0, "int32"),
  );
}

/** A constant that broadcasts along an axis, which counts from the end. */
export function along(data: Float32Array | Int32Array, axis: number): Expr {
  return constant({ data, shape: data.length === 1 ? [] : [data.length, ...Array(-axis - 1).fill(1)] });
}
