// Exact remainders of floats.

import { abs, binary, copysign, select, trunc } from "../../tir/mod.ts";
import { leadingBits } from "./arithmetic.ts";
import { type Bind, unlessRare } from "./bindings.ts";
import { type Bits, type Float, formatOf, fromExponentField, toBits } from "./format.ts";

/** A float64 that is not negative, as significand · 2^(field − 1075). */
function unpack(bind: Bind, x: Float): { significand: Bits; field: Bits } {
  const bits = bind(toBits(x));
  const field = bind(bits.shiftRight(52).max(1));
  return { significand: bind(bits.sub(field.sub(1).shiftLeft(52))), field };
}

/** a b mod m, for a < m < 2⁵³ and b < 2⁵⁴. The products wrap, but a float quotient is so near that their gap fits. */
function multiplyModulo(bind: Bind, a: Bits, b: Bits, m: Bits): Bits {
  const quotient = a.cast("float64").mul(b.cast("float64")).div(m.cast("float64")).cast("int64");
  return bind(bind(a.mul(b).sub(m.mul(quotient))).floorMod(m));
}

/** For float64 a ≥ b > 0. Long division could take 2,000 steps; squaring reaches 2^gap modulo b in a few. */
function remainderBySquaring(bind: Bind, a: Float, b: Float): Float {
  const dividend = unpack(bind, a);
  const divisor = unpack(bind, b);
  const gap = bind(dividend.field.sub(divisor.field));
  const m = divisor.significand;
  // The top five bits of the gap make a power that fits as it is.
  let power = bind(binary("shiftLeft", 1, gap.shiftRight(6)).floorMod(m));
  for (let bit = 5; bit >= 0; bit--) {
    power = multiplyModulo(bind, power, bind(power.add(power.mul(gap.shiftRight(bit).and(1)))), m);
  }
  const rest: Float = multiplyModulo(bind, power, dividend.significand, m).cast("float64");
  return rest.mul(2 ** -52).mul(fromExponentField(divisor.field));
}

function remainderOfMagnitudes(bind: Bind, a: Float, b: Float): Float {
  // While the quotient has half the precision, both products are exact. Rounding may have made it one too many.
  const quotient = bind(trunc(a.div(b)));
  const leading = bind(leadingBits(b));
  const rest = bind(a.sub(quotient.mul(leading)).sub(quotient.mul(b.sub(leading))));
  const usual = select(a.lt(b), a, select(rest.lt(0), rest.add(b), rest));
  const long = quotient.ge(2 ** Math.floor(formatOf(a).precision / 2)).and(a.lt(Infinity)).and(b.gt(0));
  return unlessRare(bind, usual, long, (bind) => {
    if (a.dtype === "float64") return remainderBySquaring(bind, a, b);
    return remainderOfMagnitudes(bind, bind(a.cast("float64")), bind(b.cast("float64"))).cast("float32");
  });
}

export function fmod(bind: Bind, x: Float, y: Float): Float {
  return copysign(remainderOfMagnitudes(bind, bind(abs(x)), bind(abs(y))), x);
}

export function floorMod(bind: Bind, x: Float, y: Float): Float {
  const rest = bind(fmod(bind, x, y));
  return select(rest.ne(0).and(rest.lt(0).xor(y.lt(0))), rest.add(y), rest);
}
