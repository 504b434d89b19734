// Wasm has no integer division of vectors. By a constant it becomes a multiplication and a shift, in as few bits as the
// dividend's range allows, and by anything else a division of floats.

import type { Binary, DType, Expr, Interval } from "../../../tir/mod.ts";
import {
  bitsOf,
  call,
  constant,
  constantValue,
  contains,
  isUnsigned,
  letIn,
  select,
  wholeType,
} from "../../../tir/mod.ts";
import type { Ranges } from "./ranges.ts";

/** Up to here, a float32 quotient never rounds up to the next integer. */
const EXACT_IN_FLOAT32: Interval = { min: -(2 ** 23), max: 2 ** 23 };
const MAX_INT16 = 2 ** 15 - 1;

export function isDivision(expr: Binary): boolean {
  return ["div", "mod", "floorDiv", "floorMod"].includes(expr.op);
}

/** The same value with no integer division, unless its operands need 64 bits. */
export function withoutDivision(expr: Binary, ranges: Ranges): Expr | undefined {
  const { op, a, b, dtype } = expr;
  const floors = op === "floorDiv" || op === "floorMod";
  const isQuotient = op === "div" || op === "floorDiv";
  const divisor = constantValue(b);
  const dividend = ranges.of(a);
  const shift = Math.log2(divisor ?? 0);
  if (Number.isInteger(shift) && (floors || dividend.min >= 0)) {
    return isQuotient ? a.shiftRight(shift) : a.and(b.sub(1));
  }
  const word = (["int32", "uint32"] as const).find((type) => ranges.fits(a, type) && ranges.fits(b, type));
  if (!word) return undefined;
  return letIn(a, (x) =>
    letIn(b, (y) => {
      const byConstant = divisor !== undefined && divisor > 0 ? divided(x, dividend, divisor, floors) : undefined;
      const quotient = byConstant?.cast(dtype) ?? inFloats(x, y, floors, word, [dividend, ranges.of(b)]);
      if (isQuotient) return quotient;
      const rest = x.sub(quotient.mul(y));
      return ranges.of(b).min > 0 ? rest : select(y.eq(0), constant(0, dtype), rest);
    }));
}

function divided(x: Expr, { min, max }: Interval, divisor: number, floors: boolean): Expr | undefined {
  if (min >= 0) return unsignedQuotient(x.cast("uint32"), max, divisor);
  // Flooring mirrors a negative dividend about -1/2, and truncating about 0.
  const largest = Math.max(max, floors ? -min - 1 : -min);
  const signed = x.cast("int32");
  const magnitude = floors ? select(signed.lt(0), signed.not(), signed) : call("abs", "int32", [signed]);
  const bounded = magnitude.cast("uint32").min(largest);
  return letIn(bounded, (named) =>
    letIn(unsignedQuotient(named, largest, divisor)!.cast("int32"), (quotient) => {
      return select(signed.lt(0), floors ? quotient.not() : quotient.neg(), quotient);
    }));
}

/** Undefined only for a dividend above 2³¹, whose multiplier may need 33 bits. */
function unsignedQuotient(x: Expr<"uint32">, max: number, divisor: number): Expr<"uint32"> | undefined {
  if (max < divisor) return x.and(0);
  const { multiplier, shift } = reciprocal(divisor, max);
  const product = multiplier * max;
  if (product < 2 ** 16) return x.mul(multiplier).shiftRight(shift);
  const bits = Math.log2(divisor + 1);
  if (Number.isInteger(bits) && max < 2 ** Math.min(2 * bits, 16) - 1 && max + 1 + (max >> bits) < 2 ** 16) {
    return x.add(1).add(x.shiftRight(bits)).shiftRight(bits);
  }
  const rounded = max <= MAX_INT16 ? byRoundingMultiply(x, max, divisor) : undefined;
  if (rounded) return rounded;
  if (product < 2 ** 32 && shift < 32) return x.mul(multiplier).shiftRight(shift);
  if (multiplier >= 2 ** 32) return undefined;
  return x.cast("uint64").mul(multiplier).shiftRight(shift).cast("uint32");
}

/** The least shift at which `x · multiplier >> shift` is the quotient for every x up to `max`. */
function reciprocal(divisor: number, max: number): { multiplier: number; shift: number } {
  for (let shift = 0;; shift++) {
    const scale = 1n << BigInt(shift);
    const multiplier = (scale + BigInt(divisor - 1)) / BigInt(divisor);
    const excess = multiplier * BigInt(divisor) - scale;
    if (excess * BigInt(max) < scale) return { multiplier: Number(multiplier), shift };
  }
}

/** One instruction multiplies 16-bit fractions and rounds. With half the divisor taken off first, that may be exact. */
function byRoundingMultiply(x: Expr<"uint32">, max: number, divisor: number): Expr<"uint32"> | undefined {
  const multiplier = Math.round(2 ** 15 / divisor);
  const isExact = (bias: number): boolean => {
    for (let value = 0; value <= max; value++) {
      if (((value - bias) * multiplier + 2 ** 14) >> 15 !== Math.floor(value / divisor)) return false;
    }
    return true;
  };
  const bias = divisor > 1 ? [(divisor - 1) >> 1, divisor >> 1].find(isExact) : undefined;
  return bias === undefined
    ? undefined
    : x.cast("int32").sub(bias).mul(multiplier).add(2 ** 14).shiftRight(15).cast("uint32");
}

/** TIR's quotient by zero is 0, and that of the least integer by -1 wraps. */
function inFloats(x: Expr, y: Expr, floors: boolean, word: DType, [dividend, divisor]: readonly Interval[]): Expr {
  const { dtype } = x;
  const float = contains(EXACT_IN_FLOAT32, dividend) && contains(EXACT_IN_FLOAT32, divisor) ? "float32" : "float64";
  const [top, bottom] = [x, y].map((value) => value.cast(word).cast(float));
  const ratio = floors && (dividend.min < 0 || divisor.min < 0)
    ? call("floor", float, [top.div(bottom)])
    : top.div(bottom);
  const truncated = float === "float32" ? call("wasm.trunc", "int32", [ratio]) : ratio.cast(word);
  let quotient: Expr = truncated.cast(dtype);
  const mayOverflow = !isUnsigned(dtype) && bitsOf(dtype) >= 32 && dividend.min === wholeType("int32").min;
  if (mayOverflow && divisor.min < 0) quotient = select(y.eq(-1), x.neg(), quotient);
  return divisor.min > 0 ? quotient : select(y.eq(0), constant(0, dtype), quotient);
}
