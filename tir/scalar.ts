// What each operator means on one element. Constant folding and the interpreter share these definitions, and every
// back end is tested against them.

import { bitsOf, type DType, isBigInt, isFloat, isHalf, isUnsigned, limitsOf, type Scalar } from "./dtype.ts";
import type { BinaryOp, CompareOp, UnaryOp } from "./expr.ts";
import { roundToHalf } from "./half.ts";

/** Brings an exact result into the type: floats round, integers wrap. */
export function wrap(value: Scalar, dtype: DType): Scalar {
  if (dtype === "float32") return Math.fround(roundToOdd(value));
  if (dtype === "float64") return Number(value);
  if (isHalf(dtype)) return roundToHalf(roundToOdd(value), dtype);
  if (dtype === "bool") return Number(value) === 0 ? 0 : 1;
  const bits = bitsOf(dtype);
  if (typeof value === "number" && bits <= 32) {
    return isUnsigned(dtype) ? (value << (32 - bits)) >>> (32 - bits) : (value << (32 - bits)) >> (32 - bits);
  }
  const wrapped = isUnsigned(dtype) ? BigInt.asUintN(bits, BigInt(value)) : BigInt.asIntN(bits, BigInt(value));
  return isBigInt(dtype) ? wrapped : Number(wrapped);
}

/** Floats become integers by truncating and saturating, with NaN as 0. Integers wrap. Anything but 0 is true. */
export function castScalar(value: Scalar, from: DType, to: DType): Scalar {
  if (!isFloat(from) || isFloat(to) || to === "bool") return wrap(value, to);
  const [least, greatest] = limitsOf(to);
  if (value <= least) return least;
  if (value >= greatest) return greatest;
  return wrap(Number.isNaN(value) ? 0 : Math.trunc(Number(value)), to);
}

/** Keeps a sticky bit, so that going through float64 on the way to a narrower float does not round twice. */
function roundToOdd(value: Scalar): number {
  if (typeof value === "number") return value;
  if (value < 0n) return -roundToOdd(-value);
  if (value < 2n ** 53n) return Number(value);
  return Number((value & 0x7ffn) === 0n ? value : (value & ~0x7ffn) | 0x800n);
}

export function unaryScalar(op: UnaryOp, a: Scalar, dtype: DType): Scalar {
  if (op === "not") return a ? 0 : 1;
  return wrap(op === "neg" ? -a : ~a, dtype);
}

export function compareScalar(op: CompareOp, a: Scalar, b: Scalar): 0 | 1 {
  if (op === "lt") return a < b ? 1 : 0;
  if (op === "le") return a <= b ? 1 : 0;
  return (a === b) === (op === "eq") ? 1 : 0;
}

export function binaryScalar(op: BinaryOp, a: Scalar, b: Scalar, dtype: DType): Scalar {
  if (isHalf(dtype)) return wrap(binaryScalar(op, a, b, "float32"), dtype);
  if (isFloat(dtype)) return wrap(floatOp(op, Number(a), Number(b), dtype), dtype);
  // Index arithmetic is most of what the interpreter does, so it skips the bigints.
  if (dtype === "int32") {
    if (op === "add") return (Number(a) + Number(b)) | 0;
    if (op === "sub") return (Number(a) - Number(b)) | 0;
    if (op === "mul") return Math.imul(Number(a), Number(b));
  }
  return wrap(intOp(op, BigInt(a), BigInt(b), BigInt(bitsOf(dtype))), dtype);
}

function floatOp(op: BinaryOp, a: number, b: number, dtype: DType): number {
  const round = (x: number): number => Number(wrap(x, dtype));
  switch (op) {
    case "add":
      return a + b;
    case "sub":
      return a - b;
    case "mul":
      return a * b;
    case "div":
      return a / b;
    case "mod":
      return a % b;
    case "floorDiv":
      return Math.floor(round(a / b));
    case "floorMod": {
      const rest = a % b;
      return rest !== 0 && rest < 0 !== b < 0 ? rest + b : rest;
    }
    case "min":
      return Math.min(a, b);
    case "max":
      return Math.max(a, b);
    default:
      throw new TypeError(`${op} is not defined on ${dtype}`);
  }
}

/** Division by zero gives 0, as in NumPy, and shift counts wrap at the width. So no arithmetic can trap. */
function intOp(op: BinaryOp, a: bigint, b: bigint, bits: bigint): bigint {
  switch (op) {
    case "add":
      return a + b;
    case "sub":
      return a - b;
    case "mul":
      return a * b;
    case "div":
      return b === 0n ? 0n : a / b;
    case "mod":
      return b === 0n ? 0n : a % b;
    case "floorDiv":
      return b === 0n ? 0n : (a - intOp("floorMod", a, b, bits)) / b;
    case "floorMod":
      return b === 0n ? 0n : ((a % b) + b) % b;
    case "min":
      return a < b ? a : b;
    case "max":
      return a > b ? a : b;
    case "and":
      return a & b;
    case "or":
      return a | b;
    case "xor":
      return a ^ b;
    case "shiftLeft":
      return a << (b & (bits - 1n));
    case "shiftRight":
      return a >> (b & (bits - 1n));
  }
}
