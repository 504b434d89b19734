// sin, cos and tan.

import { abs, bitsOf, select } from "../../tir/mod.ts";
import { oddPolynomial, polynomial } from "./arithmetic.ts";
import { type Bind, unlessRare } from "./bindings.ts";
import { type Bits, bitsOfConstant, type Float, formatOf, fromBits, toBits } from "./format.ts";
import { moderateLimit, type QuarterTurns, reduceHuge, reduceModerate } from "./quarter_turns.ts";

/** Reduces |x| and applies `finish`. */
function periodic(bind: Bind, x: Float, finish: (bind: Bind, turns: QuarterTurns) => Float): Float {
  const angle = bind(abs(x));
  const usual = finish(bind, reduceModerate(bind, angle));
  return unlessRare(bind, usual, angle.gt(moderateLimit(x)), (bind) => finish(bind, reduceHuge(bind, angle)));
}

/** Negates x where the top bit of `bits` is set. */
function flipSign(x: Float, bits: Bits): Float {
  return fromBits(toBits(x).xor(bits.and(bitsOfConstant(x, -0))));
}

function sineAndCosine(bind: Bind, r: Float): [Float, Float] {
  const { sin, cos } = formatOf(r).coefficients;
  return [oddPolynomial(bind, r, sin), polynomial(bind(r.mul(r)), [1, ...cos])];
}

function sineOf(bind: Bind, turns: QuarterTurns): Float {
  const quadrant = bind(turns.quadrant);
  const [sine, cosine] = sineAndCosine(bind, turns.r);
  return flipSign(select(quadrant.and(1).eq(0), sine, cosine), quadrant.shiftLeft(bitsOf(quadrant.dtype) - 2));
}

function tangentOf(bind: Bind, { quadrant, r }: QuarterTurns): Float {
  const [sine, cosine] = sineAndCosine(bind, r).map(bind);
  const even = bind(quadrant.and(1).eq(0));
  return select(even, sine, cosine.neg()).div(select(even, cosine, sine));
}

export function sin(bind: Bind, x: Float): Float {
  return flipSign(periodic(bind, x, sineOf), toBits(x));
}

export function cos(bind: Bind, x: Float): Float {
  return periodic(bind, x, (bind, { quadrant, r }) => sineOf(bind, { quadrant: quadrant.add(1), r }));
}

export function tan(bind: Bind, x: Float): Float {
  return flipSign(periodic(bind, x, tangentOf), toBits(x));
}
