// Building blocks that give what they promise whether or not multiplies and adds fuse.

import type { Bind } from "./bindings.ts";
import { type Float, formatOf, fromBits, like, toBits } from "./format.ts";

/** A value held to more than working precision, as head + tail. */
export interface Extended {
  readonly head: Float;
  readonly tail: Float;
}

/** Horner's rule. The coefficients run from the constant term up. */
export function polynomial(x: Float, coefficients: readonly number[]): Float {
  return coefficients.map((coefficient) => like(x, coefficient)).reduceRight((sum, next) => sum.mul(x).add(next));
}

/** x + x³ P(x²). */
export function oddPolynomial(bind: Bind, x: Float, coefficients: readonly number[]): Float {
  const square = bind(x.mul(x));
  return polynomial(square, coefficients).mul(square).mul(x).add(x);
}

/** Keeps NaN. */
export function clamp(x: Float, least: number, greatest: number): Float {
  return x.max(least).min(greatest);
}

/** x cut to its leading bits, by default half of them, so that products of such parts are exact. */
export function leadingBits(x: Float, count = Math.floor(formatOf(x).precision / 2)): Float {
  return fromBits(toBits(x).and(-(2 ** (formatOf(x).precision - count))));
}

/**
 * The sum, with its rounding errors gathered in the tail. Each term must be exact, and the sum so far must be greater
 * than it or a multiple of its last place.
 */
export function compensatedSum(bind: Bind, first: Float, ...terms: [Float, ...Float[]]): Extended {
  let head = bind(first);
  const errors = terms.map((value) => {
    const before = head;
    const term = bind(value);
    head = bind(before.add(term));
    return before.sub(head).add(term);
  });
  return { head, tail: bind(errors.reduce((sum, error) => sum.add(error))) };
}
