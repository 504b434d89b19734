// What each math function means on one element. The interpreter uses these, and back ends are tested against them.

import { evaluatePacked } from "./dot_product.ts";
import { bitsOf, type DType, intType, isFloat, isHalf, type Scalar } from "./dtype.ts";
import { decodeHalf, encodeHalf } from "./half.ts";
import { wrap } from "./scalar.ts";

type FloatFunction = (x: number, y: number, dtype: DType) => number;

const FLOAT_FUNCTIONS: ReadonlyMap<string, FloatFunction> = new Map(Object.entries<FloatFunction>({
  exp: Math.exp,
  exp2: (x) => 2 ** x,
  exp10: (x) => 10 ** x,
  expm1: Math.expm1,
  log: Math.log,
  log2: Math.log2,
  log10: Math.log10,
  log1p: Math.log1p,
  pow: (x, y) => x === 1 || (x === -1 && Math.abs(y) === Infinity) ? 1 : x ** y,
  sqrt: Math.sqrt,
  rsqrt: (x) => 1 / Math.sqrt(x),
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  // V8 drops the sign of a result that underflows to zero.
  atan2: (y, x) => copysign(Math.atan2(y, x), y),
  sinh: Math.sinh,
  cosh: Math.cosh,
  tanh: Math.tanh,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  hypot: (x, y) => Math.hypot(x, y),
  erf,
  sigmoid: (x) => x < 0 ? Math.exp(x) / (1 + Math.exp(x)) : 1 / (1 + Math.exp(-x)),
  floor: Math.floor,
  ceil: Math.ceil,
  trunc: Math.trunc,
  round: (x) => copysign(Math.round(Math.abs(x)), x),
  nearbyint: (x) => Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x),
  abs: Math.abs,
  copysign,
  nextafter,
  ldexp,
  isnan: (x) => Number(Number.isNaN(x)),
  isinf: (x) => Number(Math.abs(x) === Infinity),
  isfinite: (x) => Number(Number.isFinite(x)),
}));

type IntegerFunction = (x: bigint, bits: number) => Scalar;

const INTEGER_FUNCTIONS: ReadonlyMap<string, IntegerFunction> = new Map(Object.entries<IntegerFunction>({
  abs: (x) => x < 0n ? -x : x,
  popcount: (x, bits) => BigInt.asUintN(bits, x).toString(2).replaceAll("0", "").length,
  clz: (x, bits) => x === 0n ? bits : bits - BigInt.asUintN(bits, x).toString(2).length,
}));

/** One lane of a call. `argDType` is the first argument's dtype, and `dtype` the result's. */
export function evaluateCall(op: string, args: readonly Scalar[], argDType: DType, dtype: DType): Scalar {
  if (op === "reinterpret") return reinterpretScalar(args[0], argDType, dtype);
  const result = isFloat(argDType)
    ? FLOAT_FUNCTIONS.get(op)?.(Number(args[0]), Number(args[1]), argDType)
    : INTEGER_FUNCTIONS.get(op)?.(BigInt(args[0]), bitsOf(argDType)) ?? evaluatePacked(op, args, argDType);
  if (result === undefined) throw new TypeError(`There is no math function "${op}" on ${argDType}`);
  return wrap(isHalf(dtype) ? wrap(result, "float32") : result, dtype);
}

const scratch = new DataView(new ArrayBuffer(8));

function reinterpretScalar(value: Scalar, from: DType, to: DType): Scalar {
  if (from === "float32") scratch.setFloat32(0, Number(value), true);
  else if (from === "float64") scratch.setFloat64(0, Number(value), true);
  else scratch.setBigInt64(0, BigInt(isHalf(from) ? encodeHalf(Number(value), from) : value), true);
  if (isHalf(to)) return decodeHalf(scratch.getUint16(0, true), to);
  if (to === "float32") return scratch.getFloat32(0, true);
  return to === "float64" ? scratch.getFloat64(0, true) : wrap(scratch.getBigInt64(0, true), to);
}

/** JavaScript does not keep the sign of a NaN, so here every NaN counts as positive. */
function copysign(x: number, y: number): number {
  return y < 0 || Object.is(y, -0) ? -Math.abs(x) : Math.abs(x);
}

function nextafter(x: number, y: number, dtype: DType): number {
  if (Number.isNaN(x) || Number.isNaN(y)) return NaN;
  if (x === y) return y;
  const integer = intType(bitsOf(dtype));
  const magnitude = BigInt(reinterpretScalar(Math.abs(x), dtype, integer));
  const step = x === 0 || (x < y) === (x > 0) ? 1n : -1n;
  return copysign(Number(reinterpretScalar(magnitude + step, integer, dtype)), x === 0 ? y : x);
}

/** The odd part of the exponent goes first, so that only the last product that matters can round. */
function ldexp(x: number, exponent: number): number {
  const clamped = Math.max(-3000, Math.min(3000, exponent));
  const rest = clamped % 1000;
  let result = x * 2 ** rest;
  for (let left = Math.abs(clamped - rest); left > 0; left -= 1000) result *= 2 ** (Math.sign(clamped) * 1000);
  return result;
}

/** 2/√π, with 128 bits after the point. */
const TWO_OVER_ROOT_PI = 0x120dd750429b6d11ae3a914fed7fd8688n;

/** Sums the Taylor series in 128-bit fixed point, which has room for its cancellation. */
function erf(x: number): number {
  if (!(Math.abs(x) < 6)) return Math.sign(x);
  if (Math.abs(x) < 2 ** -30) return x * (Number(TWO_OVER_ROOT_PI) / 2 ** 128);
  const magnitude = BigInt(Math.abs(x) * 2 ** 128);
  const square = (magnitude * magnitude) >> 128n;
  let sum = 0n;
  for (let n = 0n, term = magnitude; term > 0n; n++, term = ((term * square) >> 128n) / n) {
    sum += (n % 2n === 0n ? term : -term) / (2n * n + 1n);
  }
  return Math.sign(x) * Number(sum * TWO_OVER_ROOT_PI) / 2 ** 256;
}
