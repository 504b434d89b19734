// Typed pieces of source: constants, reads and conversions.

import { bitsOf, type DType, isBigInt, isFloat, limitsOf } from "../../../tir/dtype.ts";
import { wrap } from "../../../tir/scalar.ts";
import { read, READ_BOUND, type Value, type Writer } from "./writer.ts";

/** The source of an expression. If it is a float, it is whole and at most 255 in magnitude. */
export interface Term {
  readonly text: string;
  readonly dtype: DType;
}

export function fits(value: number | bigint, dtype: DType): boolean {
  if (isFloat(dtype)) return true;
  const [least, greatest] = limitsOf(dtype);
  return value >= least && value <= greatest;
}

/** A JavaScript number that can be an operand of this dtype, wrapped if it does not fit. */
export function literal(value: number | bigint, dtype: DType): string {
  if (isFloat(dtype)) return `${value}`;
  if (dtype === "bool") return `${Number(value) & 1}`;
  return `${wrap(BigInt(value), dtype)}${isBigInt(dtype) ? "n" : ""}`;
}

export function constant(value: number | bigint, dtype: DType): string {
  return `tir.constant(${literal(value, dtype)}, "${dtype}")`;
}

export function cast(text: string, from: DType, to: DType): string {
  return from === to ? text : `${text}.cast("${to}")`;
}

/** A cast that keeps floats small. */
export function convert({ text, dtype }: Term, to: DType): string {
  const isTooWide = isFloat(to) && !isFloat(dtype) && bitsOf(dtype) > 8;
  return isTooWide ? `${text}.cast("int8").cast("${to}")` : cast(text, dtype, to);
}

/** Makes a term of any whole value. */
export function bounded(text: string, dtype: DType): string {
  return isFloat(dtype) ? `${text}.min(${READ_BOUND}).max(${-READ_BOUND})` : text;
}

export function element(x: Value, at: readonly string[]): Term {
  return { text: isFloat(x.dtype) ? read(x, at) : `${x.name}(${at.join(", ")})`, dtype: x.dtype };
}

export function load(x: Value, at: readonly string[], dtype: DType = x.dtype): string {
  return convert(element(x, at), dtype);
}

/** Mostly the value itself, or else one of its neighbours, which a rule for the value must not match. */
export function nearly(w: Writer, value: number | bigint): bigint {
  return BigInt(value) + w.pick([0n, 0n, 0n, 0n, 0n, 0n, 1n, -1n]);
}

/** Casts with no clamp, with a clamp to the new dtype's range or nearly, or with half of one. */
export function narrowed(w: Writer, text: string, from: DType, to: DType): string {
  if (isFloat(to) || to === "bool" || from === "bool" || from === to) return cast(text, from, to);
  const clampBy = (method: string, limit: bigint) => fits(limit, from) ? `.${method}(${literal(limit, from)})` : "";
  const [least, greatest] = limitsOf(to);
  const below = clampBy("max", nearly(w, least));
  const above = clampBy("min", nearly(w, greatest));
  return cast(text + w.pick(["", below + above, above + below, below + above, "", above, below]), from, to);
}
