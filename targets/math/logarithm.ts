// Logarithms. All write x as 2ᵉ (1 + f) with 1 + f in √½..√2, and use log(1 + f) = 2 atanh(f / (2 + f)).

import { type Condition, select } from "../../tir/mod.ts";
import { compensatedSum, type Extended, leadingBits, polynomial } from "./arithmetic.ts";
import { type Bind, unlessRare } from "./bindings.ts";
import { bitsOfConstant, type Float, formatOf, fromBits, like, smallIntegerToFloat, toBits } from "./format.ts";

interface Decomposed {
  readonly e: Float;
  readonly f: Float;
}

function decomposeNormal(bind: Bind, x: Float): Decomposed {
  const fractionBits = formatOf(x).precision - 1;
  const bits = bind(toBits(x));
  const e = bind(bits.sub(bitsOfConstant(x, Math.SQRT1_2)).shiftRight(fractionBits));
  return { e: bind(smallIntegerToFloat(e)), f: bind(fromBits(bits.sub(e.shiftLeft(fractionBits))).sub(1)) };
}

function decompose(bind: Bind, x: Float): Decomposed {
  const { bias, precision } = formatOf(x);
  const subnormal = bind(x.lt(2 ** (1 - bias)));
  const { e, f } = decomposeNormal(bind, select(subnormal, x.mul(2 ** precision), x));
  return { e: bind(select(subnormal, e.sub(precision), e)), f };
}

/** `value` where x is positive and finite, and elsewhere what every logarithm gives. */
function withSpecialValues(x: Float, value: Float): Float {
  return select(x.gt(0), select(x.lt(Infinity), value, x), select(x.eq(0), like(x, -Infinity), NaN));
}

function isPositiveNormal(x: Float): Condition {
  return x.ge(2 ** (1 - formatOf(x).bias)).and(x.lt(Infinity));
}

/** Subnormals and special values would nearly double the work, so they have a path of their own. */
function logarithm(bind: Bind, x: Float, combine: (bind: Bind, parts: Decomposed) => Float): Float {
  const general = (bind: Bind): Float => withSpecialValues(x, combine(bind, decompose(bind, x)));
  return unlessRare(bind, combine(bind, decomposeNormal(bind, x)), isPositiveNormal(x).not(), general);
}

/** f − log(1 + f). It is small beside the exact f, and so are its rounding errors. */
function shortfall(bind: Bind, f: Float): Float {
  const s = bind(f.div(f.add(2)));
  const square = bind(s.mul(s));
  return s.mul(f.sub(polynomial(square, formatOf(f).coefficients.atanh).mul(square)));
}

function natural(bind: Bind, { e, f }: Decomposed, correction?: Float): Float {
  const [head, tail] = formatOf(f).coefficients.ln2;
  const small = correction ? e.mul(tail).add(correction) : e.mul(tail);
  return e.mul(head).add(small.sub(shortfall(bind, f)).add(f));
}

/** Keeps the two large products exact, so that a power of the base gives its exponent exactly. */
function inBase(bind: Bind, { e, f }: Decomposed, logOf2: readonly number[], logOfE: readonly number[]): Float {
  const leading = bind(leadingBits(f));
  const { head, tail } = compensatedSum(bind, e.mul(logOf2[0]), leading.mul(logOfE[0]));
  const rest = f.sub(leading).sub(shortfall(bind, f)).mul(logOfE[0] + logOfE[1]);
  return head.add(rest.add(leading.mul(logOfE[1]).add(e.mul(logOf2[1]).add(tail))));
}

export function log(bind: Bind, x: Float): Float {
  return logarithm(bind, x, natural);
}

export function log2(bind: Bind, x: Float): Float {
  return logarithm(bind, x, (bind, parts) => inBase(bind, parts, [1, 0], formatOf(x).coefficients.log2OfE));
}

export function log10(bind: Bind, x: Float): Float {
  const { log10Of2, log10OfE } = formatOf(x).coefficients;
  return logarithm(bind, x, (bind, parts) => inBase(bind, parts, log10Of2, log10OfE));
}

export function log1p(bind: Bind, x: Float): Float {
  const sum = bind(x.add(1));
  const roundedAway = x.sub(sum.sub(1));
  const value = natural(bind, decomposeNormal(bind, sum), roundedAway.div(sum));
  return select(sum.eq(1), x, withSpecialValues(sum, value));
}

/**
 * log(x) in float64, to about 64 bits. The head has half the precision, and holds any special value.
 *
 * It splits atanh(s) into atanh(a) + atanh(b), where a is so short that its cube is exact and b is tiny.
 */
export function extendedLog(bind: Bind, x: Float): Extended {
  const { precision, coefficients: { ln2, atanhTail } } = formatOf(x);
  const { e, f } = decompose(bind, x);
  const a = bind(leadingBits(f.div(f.add(2)), Math.floor(precision / 3)));
  const leading = bind(leadingBits(f));
  const residual = f.sub(a.mul(2)).sub(a.mul(leading)).sub(a.mul(f.sub(leading)));
  const b = bind(residual.div(f.sub(a.mul(f)).add(2)));
  const square = bind(a.mul(a));
  const cube = bind(square.mul(a));
  const third = bind(leadingBits(cube.mul(1 / 3)));
  const cubicRest = cube.sub(third.mul(3)).add(b.mul(b).mul(b)).mul(1 / 3);
  const small = polynomial(square, atanhTail).mul(square.mul(cube)).add(cubicRest.add(b));
  const sum = compensatedSum(bind, e.mul(ln2[0]), a.mul(2), third.mul(2));
  const rest = bind(small.mul(2).add(e.mul(ln2[1]).add(sum.tail)));
  const head = bind(leadingBits(sum.head.add(rest)));
  return { head: bind(withSpecialValues(x, head)), tail: bind(sum.head.sub(head).add(rest)) };
}
