// The two 16-bit float formats, on single values. It is plain arithmetic, so it needs no Float16Array.

import type { HalfType } from "./dtype.ts";

/** A sign bit, then the exponent, then `fractionBits`, as in IEEE 754. */
interface Format {
  readonly fractionBits: number;
  /** The exponent of the least normal value, which the subnormals share. */
  readonly minExponent: number;
  /** The bits of infinity. Greater magnitudes are NaNs. */
  readonly infinity: number;
  /** The bits of the NaN that rounding gives. */
  readonly nan: number;
}

export const HALF_FORMATS: Readonly<Record<HalfType, Format>> = {
  float16: { fractionBits: 10, minExponent: -14, infinity: 0x7c00, nan: 0x7e00 },
  bfloat16: { fractionBits: 7, minExponent: -126, infinity: 0x7f80, nan: 0x7fc0 },
};

export const HALF_SIGN = 0x8000;

/** The value that 16 bits stand for. */
export function decodeHalf(bits: number, dtype: HalfType): number {
  const { fractionBits, minExponent, infinity } = HALF_FORMATS[dtype];
  const sign = bits & HALF_SIGN ? -1 : 1;
  const magnitude = bits & ~HALF_SIGN;
  if (magnitude >= infinity) return magnitude === infinity ? sign * Infinity : NaN;
  const binade = Math.max((magnitude >> fractionBits) - 1, 0);
  return sign * (magnitude - (binade << fractionBits)) * 2 ** (minExponent + binade - fractionBits);
}

/** The bits of the nearest value, with ties to even. */
export function encodeHalf(value: number, dtype: HalfType): number {
  const { fractionBits, minExponent, infinity, nan } = HALF_FORMATS[dtype];
  if (Number.isNaN(value)) return nan;
  const sign = value < 0 || Object.is(value, -0) ? HALF_SIGN : 0;
  if (!Number.isFinite(value)) return sign | infinity;
  const exponent = Math.max(exponentOf(value), minExponent);
  const significand = roundToEven(Math.abs(value) * 2 ** (fractionBits - exponent));
  // The significand's leading one lands in the exponent field, and so does a carry out of rounding.
  return sign | Math.min(((exponent - minExponent) << fractionBits) + significand, infinity);
}

export function roundToHalf(value: number, dtype: HalfType): number {
  return decodeHalf(encodeHalf(value, dtype), dtype);
}

const scratch = new DataView(new ArrayBuffer(8));

function exponentOf(value: number): number {
  scratch.setFloat64(0, Math.abs(value));
  return (scratch.getUint16(0) >> 4) - 1023;
}

/** From 2⁵² up, float64 holds only integers, so the addition does the rounding. */
function roundToEven(magnitude: number): number {
  return magnitude + 2 ** 52 - 2 ** 52;
}
