// Functions that step through the floats themselves, and so have exact answers.

import { copysign, type Index, select, trunc } from "../../tir/mod.ts";
import type { Bind } from "./bindings.ts";
import { type Float, formatOf, fromBits, fromExponentField, like, toBits } from "./format.ts";

/** Adding ½ itself would carry the float just below ½ up to 1. */
export function round(x: Float): Float {
  const almostHalf = 0.5 - 2 ** -(formatOf(x).precision + 1);
  return trunc(x.add(copysign(like(x, almostHalf), x)));
}

export function nextafter(bind: Bind, x: Float, y: Float): Float {
  const { bias, precision } = formatOf(x);
  const bits = bind(toBits(x));
  const neighbour = fromBits(select(x.lt(y).xor(x.lt(0)), bits.add(1), bits.sub(1)));
  const stepped = select(x.eq(0), copysign(like(x, 2 ** (2 - bias - precision)), y), neighbour);
  return select(x.lt(y).or(x.gt(y)), stepped, select(x.eq(y), y, NaN));
}

/** Three normal factors span every exponent that matters. The mildest goes first, so the result is rounded once. */
export function ldexp(bind: Bind, x: Float, exponent: Index): Float {
  const { bias, integer } = formatOf(x);
  const within = (factors: number): Index => bind(exponent.max(factors * (1 - bias)).min(factors * (bias - 1)));
  const [one, two, three] = [1, 2, 3].map(within);
  const factors = [three.sub(two), two.sub(one), one].map((n) => fromExponentField(n.add(bias).cast(integer)));
  return bind(factors.reduce((product, factor) => product.mul(factor), x));
}
