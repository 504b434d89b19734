// exp and its relatives. All write x as n ln 2 + r, approximate on the small r, and build 2ⁿ from its bits.

import { abs, select } from "../../tir/mod.ts";
import { clamp, polynomial } from "./arithmetic.ts";
import type { Bind } from "./bindings.ts";
import { type Float, formatOf, fromExponentField, roundingShift, toBits } from "./format.ts";

export interface Rounded {
  /** An integer. */
  readonly n: Float;
  /** 2^(n + offset), which is garbage unless it is a normal number. */
  readonly power: Float;
}

/** Rounds to an integer n. The exponent's bias rides in the rounding shift, so the power costs one instruction. */
export function roundExponent(bind: Bind, x: Float, offset = 0): Rounded {
  const shift = roundingShift(x) + formatOf(x).bias + offset;
  const shifted = bind(x.add(shift));
  return { n: bind(shifted.sub(shift)), power: fromExponentField(toBits(shifted)) };
}

/** x − n c, for a constant c in two pieces. */
function subtractMultiple(x: Float, n: Float, [head, tail]: readonly number[]): Float {
  return x.sub(n.mul(head)).sub(n.mul(tail));
}

function expm1NearZero(bind: Bind, r: Float): Float {
  return bind(polynomial(r, formatOf(r).coefficients.expm1).mul(r.mul(r)).add(r));
}

/** exp(x) as 2ⁿ (1 + excess), for an x that is already clamped. */
export function expParts(bind: Bind, value: Float, offset = 0): Rounded & { readonly excess: Float } {
  const x = bind(value);
  const rounded = roundExponent(bind, x.mul(Math.LOG2E), offset);
  const r = bind(subtractMultiple(x, rounded.n, formatOf(x).coefficients.ln2));
  return { ...rounded, excess: expm1NearZero(bind, r) };
}

/** x 2ⁿ for x near 1. Two factors reach both overflow and the subnormals, and only the second rounds. */
export function timesPowerOfTwo(bind: Bind, x: Float, n: Float): Float {
  const half = roundExponent(bind, n.mul(0.5));
  const rest = n.sub(half.n).add(roundingShift(x) + formatOf(x).bias);
  return x.mul(half.power).mul(fromExponentField(toBits(rest)));
}

/** Past 2 to the power of plus or minus this, every result has overflowed or is zero. */
export function saturatingExponent(x: Float): number {
  const { bias, precision } = formatOf(x);
  return bias + precision + 2;
}

/** expm1(x) for a clamped x, with 2ⁿ a normal number. */
export function expm1InRange(bind: Bind, x: Float): Float {
  const { excess, power } = expParts(bind, x);
  const scale = bind(power);
  return excess.mul(scale).add(scale.sub(1));
}

/**
 * Softmax lives on this, so it trades a little accuracy for length: 14 operations in float32. It reduces by ln 4, so
 * that the one factor 2ⁿ, used twice, covers the whole range, and a division makes up for the wider r.
 */
export function exp(bind: Bind, value: Float): Float {
  const { bias, coefficients } = formatOf(value);
  const x = bind(clamp(value, -bias, bias));
  const { n, power } = roundExponent(bind, x.mul(Math.LOG2E / 2));
  const r = bind(subtractMultiple(x, n, coefficients.ln2.map((piece) => 2 * piece)));
  const square = bind(r.mul(r));
  const excess = r.div(polynomial(square, coefficients.exp).mul(square).add(r.mul(-0.5).add(1)));
  const scale = bind(power);
  return excess.mul(scale).add(scale).mul(scale);
}

export function exp2(bind: Bind, value: Float): Float {
  const limit = saturatingExponent(value);
  const x = bind(clamp(value, -limit, limit));
  const { n } = roundExponent(bind, x);
  return timesPowerOfTwo(bind, expm1NearZero(bind, bind(x.sub(n).mul(Math.LN2))).add(1), n);
}

export function exp10(bind: Bind, value: Float): Float {
  const octavesPerDecade = Math.LN10 / Math.LN2;
  const limit = saturatingExponent(value) / octavesPerDecade;
  const x = bind(clamp(value, -limit, limit));
  const { n } = roundExponent(bind, x.mul(octavesPerDecade));
  const r = bind(subtractMultiple(x, n, formatOf(x).coefficients.log10Of2).mul(Math.LN10));
  return timesPowerOfTwo(bind, expm1NearZero(bind, r).add(1), n);
}

export function expm1(bind: Bind, x: Float): Float {
  const { bias, precision } = formatOf(x);
  // It works on half the result, because 2ⁿ overflows a little before the result does.
  const { excess, power } = expParts(bind, clamp(x, -precision, (bias + 1.25) * Math.LN2), -1);
  const half = bind(power);
  return select(abs(x).lt(2 ** -precision), x, excess.mul(half).add(half.sub(0.5)).mul(2));
}

/** eˣ / (eˣ + 1), with both scaled up, so that a subnormal result comes from the division alone. */
export function sigmoid(bind: Bind, x: Float): Float {
  const { precision } = formatOf(x);
  const offset = precision + 8;
  const { excess, power } = expParts(bind, clamp(x, -saturatingExponent(x) * Math.LN2, precision), offset);
  const scale = bind(power);
  const scaled = bind(excess.mul(scale).add(scale));
  return scaled.div(scaled.add(2 ** offset));
}
