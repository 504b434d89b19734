// How values are held: 8- and 16-bit integers widened to 32 bits, and 64-bit ones as two words, low first.

import { type DType, isBigInt, isInt, isUnsigned, type Scalar } from "../../../tir/mod.ts";
import { apply, type Code, invoke, literal, member, prefix, subscript } from "./syntax.ts";

/** A dtype and a number of lanes, as every expression has. */
export interface ExprType {
  readonly dtype: DType;
  readonly lanes: number;
}

/** What the library's function names end in. All but the 64-bit ones are WGSL's own types. */
export type WgslScalar = "f32" | "f16" | "i32" | "u32" | "i64" | "u64" | "bool";

export const INT64_TYPE = "vec2u";

export function machineOf(dtype: DType): WgslScalar {
  if (dtype === "bool") return dtype;
  if (dtype === "float32" || dtype === "float16") return dtype === "float32" ? "f32" : "f16";
  if (isInt(dtype)) return `${isUnsigned(dtype) ? "u" : "i"}${isBigInt(dtype) ? 64 : 32}`;
  const advice = dtype === "float64" ? `Use float32, or build for "wasm"` : "Lower it to its storage type first";
  throw new TypeError(`WebGPU has no ${dtype}. ${advice}`);
}

export function vectorOf(scalar: string, lanes: number): string {
  if (lanes === 1) return scalar;
  if (lanes > 4) throw new RangeError(`A WGSL vector has at most 4 lanes, not ${lanes}. Split the loop by 4`);
  return scalar === INT64_TYPE ? `array<${scalar}, ${lanes}>` : `vec${lanes}<${scalar}>`;
}

export function typeName(dtype: DType, lanes = 1): string {
  return vectorOf(isBigInt(dtype) ? INT64_TYPE : machineOf(dtype), lanes);
}

export function fromLanes(dtype: DType, lanes: readonly Code[]): Code {
  return lanes.length === 1 ? lanes[0] : apply(typeName(dtype, lanes.length), ...lanes);
}

export function laneOf(vector: Code, { dtype, lanes }: ExprType, lane: number): Code {
  if (lanes === 1) return vector;
  return isBigInt(dtype) ? subscript(vector, literal(lane)) : member(vector, "xyzw"[lane]);
}

export function splat(scalar: Code, { dtype, lanes }: ExprType): Code {
  if (lanes === 1) return scalar;
  return apply(typeName(dtype, lanes), ...Array(isBigInt(dtype) ? lanes : 1).fill(scalar));
}

export function constantCode(value: Scalar, dtype: DType): Code {
  switch (machineOf(dtype)) {
    case "bool":
      return literal(value ? "true" : "false");
    case "f32":
      return floatCode(Number(value));
    case "f16":
      return apply("f16", floatCode(Number(value)));
    case "i32":
      return literal(value === -(2 ** 31) ? `i32(${value})` : `${value}`);
    case "u32":
      return literal(`${value}u`);
    default:
      return apply(INT64_TYPE, ...[0n, 32n].map((at) => literal(`${BigInt.asUintN(32, BigInt(value) >> at)}u`)));
  }
}

const GREATEST_FLOAT = 2 ** 128 - 2 ** 104;

/** The shortest decimal that means this float32. WGSL has no constants that are not finite, so those are calls. */
export function floatCode(value: number): Code {
  if (Number.isNaN(value)) return invoke("nan_f32");
  if (value < 0 || Object.is(value, -0)) {
    return value === -Infinity ? prefix("-", floatCode(-value)) : literal(`-${floatCode(-value).text}`);
  }
  if (value === Infinity) return invoke("infinity_f32");
  const decimals = Array.from({ length: 9 }, (_, digits) => Number(value.toPrecision(digits + 1)));
  const text = `${
    decimals.find((near) => Math.fround(near) === Math.fround(value) && near <= GREATEST_FLOAT) ?? value
  }`;
  if (/[.e]/.test(text)) return literal(text);
  return literal(text.length > 12 ? Number(text).toExponential() : `${text}.0`);
}
