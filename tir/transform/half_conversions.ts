// Conversions between 16-bit floats and float32, as branch-free code on 32-bit lanes. For float16 it never makes a
// float32 subnormal, which x86 is slow on and a GPU may flush.

import { int32, letIn, select } from "../build_expr.ts";
import { bitsOf, type HalfType, isFloat, isUnsigned } from "../dtype.ts";
import type { Expr } from "../expr.ts";
import { HALF_FORMATS, HALF_SIGN } from "../half.ts";
import { abs, nearbyint, reinterpret } from "../math.ts";

type Float = Expr<"float32">;
type Word = Expr<"int32">;
type Bits = Expr<"uint16">;

const FRACTION_BITS = 23;
const BIAS = 127;
const SIGN = 1 << 31;
const MAGNITUDE = ~(1 << 31);
const INFINITY = 0xff << FRACTION_BITS;

const FLOAT16 = HALF_FORMATS.float16;
/** The float32 bits of the least normal float16. */
const MIN_NORMAL = (BIAS + FLOAT16.minExponent) << FRACTION_BITS;
/** Added to float16's exponent field, once it lies where float32's does, this gives float32's. */
const REBIAS = MIN_NORMAL - (1 << FRACTION_BITS);
/** The gap between neighbouring float16 subnormals. */
const QUANTUM = 2 ** (FLOAT16.minExponent - FLOAT16.fractionBits);
/** The float32 bits of 65536, the first value past float16's greatest. */
const OVERFLOW = (BIAS + 16) << FRACTION_BITS;

const toWord = (x: Float): Word => reinterpret(x, "int32");
const toFloat = (word: Word): Float => reinterpret(word, "float32");

/** How many of float32's fraction bits the type lacks. */
function spareBits(dtype: HalfType): number {
  return FRACTION_BITS - HALF_FORMATS[dtype].fractionBits;
}

/** Adds just under a half, or a half if the kept part is odd, so that dropping the spare bits rounds to even. */
function nudged(word: Word, dtype: HalfType): Word {
  const spare = spareBits(dtype);
  return word.add(word.shiftRight(spare).and(1)).add(2 ** (spare - 1) - 1);
}

/** The exact value of the bits. */
export function decode(bits: Bits, dtype: HalfType): Float {
  if (dtype === "bfloat16") return toFloat(bits.cast("int32").shiftLeft(16));
  return letIn(bits.cast("int32"), (half) =>
    letIn(half.and(HALF_SIGN - 1), (magnitude) => {
      // Twice the shift takes an exponent of all ones to all ones.
      const exponent = select(magnitude.lt(FLOAT16.infinity), int32(REBIAS), 2 * REBIAS);
      const normal = magnitude.shiftLeft(spareBits(dtype)).add(exponent);
      const subnormal = toWord(magnitude.cast("float32").mul(QUANTUM));
      const unsigned = select(magnitude.lt(1 << FLOAT16.fractionBits), subnormal, normal);
      return toFloat(unsigned.or(half.and(HALF_SIGN).shiftLeft(16)));
    }));
}

/** The bits of the nearest value, with ties to even. */
export function encode(value: Float, dtype: HalfType): Bits {
  const { nan, infinity } = HALF_FORMATS[dtype];
  return letIn(toWord(value), (word) =>
    letIn(word.and(MAGNITUDE), (magnitude) => {
      if (dtype === "bfloat16") return select(magnitude.gt(INFINITY), nan, nudged(word, dtype).shiftRight(16));
      const normal = nudged(magnitude, dtype).sub(REBIAS).shiftRight(spareBits(dtype)).min(infinity);
      // From 0.5 to 1, float32's gap is the quantum, so the sum is rounded and its fraction counts the quanta.
      const subnormal = toWord(toFloat(magnitude).add(0.5)).and((1 << FRACTION_BITS) - 1);
      const signed = select(magnitude.lt(MIN_NORMAL), subnormal, normal).or(word.shiftRight(16).and(HALF_SIGN));
      return select(magnitude.gt(INFINITY), nan, signed);
    })).cast("uint16");
}

/** What `decode(encode(value))` gives, in half the work. */
export function round(value: Float, dtype: HalfType): Float {
  const kept = -1 << spareBits(dtype);
  return toFloat(letIn(toWord(value), (word) =>
    letIn(word.and(MAGNITUDE), (magnitude) => {
      if (dtype === "bfloat16") return select(magnitude.gt(INFINITY), word, nudged(word, dtype).and(kept));
      const subnormal = toWord(nearbyint(toFloat(magnitude).mul(1 / QUANTUM)).mul(QUANTUM));
      return letIn(nudged(magnitude.min(OVERFLOW), dtype).and(kept), (normal) => {
        // The greater of the two is a NaN's own bits, or else infinity.
        const large = select(normal.lt(OVERFLOW), normal, magnitude.max(INFINITY));
        return select(magnitude.lt(MIN_NORMAL), subnormal, large).or(word.and(SIGN));
      });
    })));
}

/**
 * A float32 that rounds to the same 16-bit float as `value` does. A plain cast could land on a tie that `value` was
 * only near. Rounding to odd never does: an inexact result keeps its last bit set.
 */
export function toFloat32ForRounding(value: Expr, dtype: HalfType): Float {
  if (value.dtype === "float64") return demoteToOdd(value as Expr<"float64">);
  // An integer that float32 cannot hold is far past float16's range.
  const canTie = dtype === "bfloat16" && !isFloat(value.dtype);
  return (canTie ? shortenToOdd(value, FRACTION_BITS + 1) : value).cast("float32");
}

function demoteToOdd(value: Expr<"float64">): Float {
  return letIn(value, (exact) =>
    letIn(exact.cast("float32"), (near) => {
      const back = near.cast("float64");
      const truncated = toWord(near).sub(abs(back).gt(abs(exact)).cast("int32"));
      return toFloat(truncated.or(back.ne(exact).cast("int32")));
    }));
}

/** What bfloat16's 8 significant bits need behind them to round: a half bit and a sticky one. */
const KEPT_BITS = 10;

/** Rounds an integer of magnitude 2^`from` or more to odd, in steps, until it has at most 24 significant bits. */
function shortenToOdd(value: Expr, from: number): Expr {
  if (from >= bitsOf(value.dtype)) return value;
  const shortened = letIn(value, (x) => {
    const low = 2 ** (from - KEPT_BITS) - 1;
    const odd = x.or(x.and(low).add(low)).or(low).xor(low);
    const isLong = isUnsigned(x.dtype) ? x.ge(2 ** from) : x.ge(2 ** from).or(x.le(-(2 ** from)));
    return select(isLong, odd, x);
  });
  return shortenToOdd(shortened, from + FRACTION_BITS + 1 - KEPT_BITS);
}
