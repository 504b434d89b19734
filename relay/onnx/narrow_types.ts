// ONNX's integers of 2 and 4 bits, and its floats of 4 and 8. They are not dtypes. A weight stays packed in bytes, and
// the graph unpacks it; everywhere else a tensor holds their values in a dtype that has them all. So only a conversion
// to one of these types needs to know of it.

import { constant, type Expr } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range, reinterpret, shapeOf, typeOf } from "../ops/mod.ts";
import { dim } from "../shape/mod.ts";
import { as } from "./node.ts";

interface NarrowInteger {
  readonly bits: 2 | 4;
  readonly dtype: "int8" | "uint8";
}

interface Minifloat {
  readonly bits: 4 | 8;
  readonly dtype: "float32";
  readonly mantissaBits: number;
  readonly bias: number;
  /** The greatest finite value. The codes past it are infinity, if there is one, and NaN. */
  readonly greatest: number;
  /** What it has besides numbers. With "nanForMinusZero", that code is the only NaN. */
  readonly specials: "none" | "nan" | "nanForMinusZero" | "infinityAndNan";
}

/** A power of two, with no sign, for the scale of a block. */
interface Exponent {
  readonly bits: 8;
  readonly dtype: "float32";
  readonly bias: 127;
}

export type NarrowType = NarrowInteger | Minifloat | Exponent;

/** By their codes in a file. */
export const NARROW_TYPES: Readonly<Record<number, NarrowType | undefined>> = {
  17: { bits: 8, dtype: "float32", mantissaBits: 3, bias: 7, greatest: 448, specials: "nan" },
  18: { bits: 8, dtype: "float32", mantissaBits: 3, bias: 8, greatest: 240, specials: "nanForMinusZero" },
  19: { bits: 8, dtype: "float32", mantissaBits: 2, bias: 15, greatest: 57344, specials: "infinityAndNan" },
  20: { bits: 8, dtype: "float32", mantissaBits: 2, bias: 16, greatest: 57344, specials: "nanForMinusZero" },
  21: { bits: 4, dtype: "uint8" },
  22: { bits: 4, dtype: "int8" },
  23: { bits: 4, dtype: "float32", mantissaBits: 1, bias: 1, greatest: 6, specials: "none" },
  24: { bits: 8, dtype: "float32", bias: 127 },
  25: { bits: 2, dtype: "uint8" },
  26: { bits: 2, dtype: "int8" },
};

export function levelsOf({ bits, dtype }: NarrowInteger): op.Levels {
  const min = dtype === "int8" ? -(2 ** (bits - 1)) : 0;
  return { dtype, min, max: min + 2 ** bits - 1 };
}

function valueOfCode(code: number, type: Minifloat | Exponent): number {
  if (!("mantissaBits" in type)) return code === 255 ? NaN : 2 ** (code - type.bias);
  const { bits, mantissaBits, bias, greatest, specials } = type;
  const signBit = 1 << (bits - 1);
  if (code === signBit && specials === "nanForMinusZero") return NaN;
  const sign = code & signBit ? -1 : 1;
  const exponent = (code % signBit) >> mantissaBits;
  const fraction = code / 2 ** mantissaBits % 1;
  const magnitude = exponent === 0 ? fraction * 2 ** (1 - bias) : (1 + fraction) * 2 ** (exponent - bias);
  if (magnitude <= greatest) return sign * magnitude;
  return specials === "infinityAndNan" && fraction === 0 ? sign * Infinity : NaN;
}

/** The values in a vector of uint8, each of which holds its first in its lowest bits. */
export function unpack(bytes: Expr, type: NarrowType, shape: readonly number[]): Expr {
  const codes = fieldsOf(type.dtype === "int8" ? as(bytes, "int8") : bytes, type.bits, shape);
  if (type.dtype !== "float32") return codes;
  return op.take(constant(range(2 ** type.bits).map((code) => valueOfCode(code, type))), as(codes, "int32"));
}

function fieldsOf(bytes: Expr, bits: number, shape: readonly number[]): Expr {
  if (bits === 8) return op.reshape(bytes, { shape });
  // Each field goes to the top of its byte and then to the bottom, which extends its sign if the byte has one.
  const shifts = constant(range(8 / bits).reverse().map((i) => i * bits), typeOf(bytes).dtype);
  const fields = op.rightShift(op.leftShift(op.reshape(bytes, { shape: [-1, 1] }), shifts), 8 - bits);
  const count = dim.product(shape);
  const isFull = dim.product(shapeOf(fields)) === count;
  return op.reshape(isFull ? fields : op.narrow(op.reshape(fields, { shape: [-1] }), 0, 0, count), { shape });
}

export interface Rounding {
  /** Whether a float that is too large becomes the greatest, and not infinity or NaN. */
  readonly saturates: boolean;
  /** For a power of two. Other floats round to nearest, with halves to even. */
  readonly direction: "up" | "down" | "nearest";
}

/** A cast. Integers wrap, as wider ones do. */
export function narrowed(x: Expr, type: NarrowType, rounding: Rounding): Expr {
  if (type.dtype !== "float32") {
    const spare = 8 - type.bits;
    return op.rightShift(op.leftShift(as(as(x, "int32"), type.dtype), spare), spare);
  }
  const real = as(x, "float32");
  return "mantissaBits" in type ? toMinifloat(real, type, rounding) : toPowerOfTwo(real, rounding);
}

const EXPONENT_MASK = 0x7f800000;
const MANTISSA_MASK = 0x007fffff;

/** Adds a `carry` to a float32's bits, and keeps the exponent alone. */
function exponentOf(x: Expr, carry: number): Expr {
  const bits = op.add(reinterpret(x, { dtype: "int32" }), carry);
  return reinterpret(op.bitwiseAnd(bits, EXPONENT_MASK), { dtype: "float32" });
}

function toMinifloat(x: Expr, { mantissaBits, bias, greatest, specials }: Minifloat, { saturates }: Rounding): Expr {
  const binade = op.clip(exponentOf(x, 0), { min: 2 ** (1 - bias), max: 2 ** Math.floor(Math.log2(greatest)) });
  const spacing = op.multiply(binade, 2 ** -mantissaBits);
  const rounded = op.multiply(op.round(op.divide(x, spacing)), spacing);
  const edge = saturates || specials === "none" ? greatest : OVERFLOWS[specials];
  const kept = op.where(op.greater(op.abs(rounded), greatest), op.multiply(op.sign(rounded), edge), rounded);
  if (specials === "none") return op.where(op.isnan(x), 0, kept);
  return specials === "nanForMinusZero" ? op.where(op.equal(kept, 0), 0, kept) : kept;
}

const OVERFLOWS = { nan: NaN, nanForMinusZero: NaN, infinityAndNan: Infinity };

function toPowerOfTwo(x: Expr, { saturates, direction }: Rounding): Expr {
  const power = exponentOf(x, { up: MANTISSA_MASK, nearest: (MANTISSA_MASK + 1) / 2, down: 0 }[direction]);
  const kept = op.where(op.isinf(power), saturates ? 2 ** 127 : NaN, op.maximum(power, 2 ** -127));
  return op.where(op.isnan(x), NaN, kept);
}
