// The two IEEE 754 formats, and the ways into their bits.

import { broadcast, constant, type Expr, reinterpret, type WideFloatType } from "../../tir/mod.ts";
import { FLOAT32_COEFFICIENTS, FLOAT64_COEFFICIENTS } from "./coefficients.ts";

export type Float = Expr<WideFloatType>;
export type Bits = Expr<"int32" | "int64">;

export interface FloatFormat {
  /** The signed integer type of the same width. */
  readonly integer: "int32" | "int64";
  /** Significant bits, the hidden one included. */
  readonly precision: number;
  /** The exponent's bias, which is also the greatest exponent. */
  readonly bias: number;
  readonly coefficients: typeof FLOAT32_COEFFICIENTS | typeof FLOAT64_COEFFICIENTS;
}

const FORMATS: Readonly<Record<WideFloatType, FloatFormat>> = {
  float32: { integer: "int32", precision: 24, bias: 127, coefficients: FLOAT32_COEFFICIENTS },
  float64: { integer: "int64", precision: 53, bias: 1023, coefficients: FLOAT64_COEFFICIENTS },
};

export function formatOf(x: Float): FloatFormat {
  return FORMATS[x.dtype];
}

/** A constant with the dtype and lanes of x. */
export function like(x: Float, value: number): Float {
  return broadcast(constant(value, x.dtype), x.lanes);
}

export function toBits(x: Float): Bits {
  return reinterpret(x, formatOf(x).integer);
}

export function fromBits(bits: Bits): Float {
  return reinterpret(bits, bits.dtype === "int32" ? "float32" : "float64");
}

/** The bits of a constant in the format of x. */
export function bitsOfConstant(x: Float, value: number): number | bigint {
  if (x.dtype === "float32") return new Int32Array(Float32Array.of(value).buffer)[0];
  return new BigInt64Array(Float64Array.of(value).buffer)[0];
}

/**
 * Floats near this one are a unit apart. So adding it rounds to an integer, which then sits in the sum's low bits: far
 * cheaper than nearbyint and a saturating cast.
 */
export function roundingShift(x: Float): number {
  return 1.5 * 2 ** (formatOf(x).precision - 1);
}

/** Converts a small integer. SIMD has no conversion from int64. */
export function smallIntegerToFloat(n: Bits): Float {
  if (n.dtype === "int32") return n.cast("float32");
  const model = constant(0, "float64");
  return fromBits(n.add(bitsOfConstant(model, roundingShift(model)))).sub(roundingShift(model));
}

/** 2^(k − bias), where the integer k is in the low bits of `bits`. */
export function fromExponentField(bits: Bits): Float {
  return fromBits(bits.shiftLeft(FORMATS[bits.dtype === "int32" ? "float32" : "float64"].precision - 1));
}
