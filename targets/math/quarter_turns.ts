// Writes an angle that is not negative as n π/2 + r, with |r| ≤ π/4 and r accurate even when it is tiny.

import { nearbyint, select, trunc } from "../../tir/mod.ts";
import { compensatedSum, leadingBits } from "./arithmetic.ts";
import type { Bind } from "./bindings.ts";
import { TWO_OVER_PI_DIGITS } from "./coefficients.ts";
import { type Bits, type Float, formatOf, like, roundingShift, toBits } from "./format.ts";

export interface QuarterTurns {
  /** Its low two bits are those of n. */
  readonly quadrant: Bits;
  readonly r: Float;
}

/** Up to here n has half the precision, so its products with the pieces of π/2 are exact. */
export function moderateLimit(angle: Float): number {
  return 1.5 * 2 ** Math.floor(formatOf(angle).precision / 2);
}

/** Cody and Waite's reduction, for an angle up to {@link moderateLimit}. */
export function reduceModerate(bind: Bind, angle: Float): QuarterTurns {
  const shifted = bind(angle.mul(2 / Math.PI).add(roundingShift(angle)));
  const n = bind(shifted.sub(roundingShift(angle)));
  const [first, second, third, fourth, last] = formatOf(angle).coefficients.halfPiPieces.map((piece) => n.mul(-piece));
  const { head, tail } = compensatedSum(bind, angle.add(first).add(second), third, fourth);
  return { quadrant: toBits(shifted), r: bind(head.add(tail.add(last))) };
}

const DIGIT_BITS = 24;
const RADIX = 2 ** DIGIT_BITS;
/** An angle past the moderate limit has no more than this many digits after the point. */
const FRACTION_DIGITS = 2;

/**
 * Payne and Hanek's reduction, for any angle past {@link moderateLimit}. It multiplies by 2/π in base 2²⁴, where
 * float64 holds each column's sum exactly, and skips the columns that only count whole turns.
 */
export function reduceHuge(bind: Bind, angle: Float): QuarterTurns {
  const { precision } = formatOf(angle);
  const digitCount = Math.ceil((precision - 1) / DIGIT_BITS) + 1;
  // A float can lie within about 2^-(precision + 9) of a multiple of π/2, and what is left needs full precision.
  const columnCount = Math.ceil((2 * precision + 12) / DIGIT_BITS) + 2;
  const { integer, window } = alignWithTwoOverPi(bind, angle, digitCount + columnCount - 1);
  const digits = digitsOf(bind, integer, digitCount);
  const columns = Array.from({ length: columnCount }, (_, column) => {
    const products = digits.map((digit, place) => digit.mul(window[place + column]));
    return products.reduce((sum, product) => sum.add(product)).mul(RADIX ** -column);
  });
  const { n, r } = sumColumns(bind, columns);
  return { quadrant: toBits(n.cast(angle.dtype).add(roundingShift(angle))), r: bind(r.cast(angle.dtype)) };
}

/** Scales the angle to a short integer, and moves the digits of 2/π to match: a barrel shifter, in place of a table. */
function alignWithTwoOverPi(bind: Bind, angle: Float, length: number): { integer: Float; window: Float[] } {
  const { precision, bias } = formatOf(angle);
  const wholeFrom = precision - 1 - FRACTION_DIGITS * DIGIT_BITS;
  const firstStep = 2 ** Math.floor(Math.log2((bias - wholeFrom) / DIGIT_BITS));
  let scaled: Float = bind(angle.cast("float64"));
  let window = Array.from(
    { length: length + 2 * firstStep - 1 },
    (_, i) => like(scaled, TWO_OVER_PI_DIGITS[i - FRACTION_DIGITS - 1] ?? 0),
  );
  for (let step = firstStep; step >= 1; step /= 2) {
    const moves = bind(scaled.ge(2 ** wholeFrom * RADIX ** step));
    scaled = bind(select(moves, scaled.mul(RADIX ** -step), scaled));
    window = window.slice(step).map((moved, i) => bind(select(moves, moved, window[i])));
  }
  return { integer: bind(scaled.mul(RADIX ** FRACTION_DIGITS)), window };
}

/** The least significant comes first. */
function digitsOf(bind: Bind, integer: Float, count: number): Float[] {
  if (count === 1) return [integer];
  const rest = bind(trunc(integer.mul(1 / RADIX)));
  return [bind(integer.sub(rest.mul(RADIX))), ...digitsOf(bind, rest, count - 1)];
}

/** Adds up quarter turns, dropping whole turns from the three columns that reach that high. */
function sumColumns(bind: Bind, columns: readonly Float[]): { n: Float; r: Float } {
  const withinTurn = (value: Float): Float => {
    const sum = bind(value);
    return sum.sub(nearbyint(sum.mul(0.25)).mul(4));
  };
  const [units, first, second, third, ...rest] = columns;
  const leading = bind(withinTurn(withinTurn(units).add(first)).add(second));
  const n = bind(nearbyint(leading));
  const { head, tail } = compensatedSum(bind, leading.sub(n), third, ...rest);
  const short = bind(leadingBits(head));
  const [piece, ...others] = formatOf(head).coefficients.halfPiPieces;
  const small = head.sub(short).add(tail).mul(Math.PI / 2).add(short.mul(others.reduce((a: number, b) => a + b, 0)));
  return { n, r: short.mul(piece).add(small) };
}
