// pow and hypot.

import { abs, constantValue, copysign, select, sqrt, trunc } from "../../tir/mod.ts";
import { clamp, compensatedSum, type Extended, leadingBits, polynomial } from "./arithmetic.ts";
import type { Bind } from "./bindings.ts";
import { exp, roundExponent, saturatingExponent, timesPowerOfTwo } from "./exponential.ts";
import { type Float, formatOf, like } from "./format.ts";
import { extendedLog, log } from "./logarithm.ts";

/** Errs by well under half a unit before its last rounding, so a result that is representable comes out exact. */
function extendedExp(bind: Bind, { head, tail }: Extended): Float {
  const { ln2, expm1 } = formatOf(head).coefficients;
  const { n } = roundExponent(bind, head.mul(Math.LOG2E));
  const r = compensatedSum(bind, head.sub(n.mul(ln2[0])), tail.sub(n.mul(ln2[1])));
  const linear = compensatedSum(bind, like(head, 1), r.head);
  const rest = polynomial(r.head, expm1).mul(r.head.mul(r.head)).add(r.tail.mul(linear.head).add(linear.tail));
  return timesPowerOfTwo(bind, linear.head.add(rest), n);
}

/** exp(y log x). An error in the logarithm grows by the size of the product, hence the extra precision. */
function powOfMagnitude(bind: Bind, x: Float, y: Float): Float {
  if (x.dtype === "float32") {
    return exp(bind, log(bind, bind(x.cast("float64"))).mul(y.cast("float64"))).cast("float32");
  }
  const { head, tail } = extendedLog(bind, x);
  const limit = saturatingExponent(x) * Math.LN2;
  const estimate = bind(y.mul(head));
  const inRange = bind(abs(estimate).lt(limit));
  const leading = bind(leadingBits(y));
  return extendedExp(bind, {
    head: bind(select(inRange, leading.mul(head), clamp(estimate, -limit, limit))),
    tail: select(inRange, y.sub(leading).mul(head).add(y.mul(tail)), 0),
  });
}

export function pow(bind: Bind, x: Float, y: Float): Float {
  // Models write squares and cubes this way.
  if (constantValue(y) === 2) return bind(x.mul(x));
  if (constantValue(y) === 3) return bind(x.mul(x).mul(x));
  const a = bind(abs(x));
  const magnitude = bind(select(a.eq(1).or(y.eq(0)), 1, powOfMagnitude(bind, a, y)));
  const whole = bind(trunc(y).eq(y));
  const odd = whole.and(trunc(y.mul(0.5)).mul(2).ne(y));
  const complex = x.lt(0).and(a.lt(Infinity)).and(whole.not());
  return select(complex, NaN, select(odd, copysign(magnitude, x), magnitude));
}

export function hypot(bind: Bind, x: Float, y: Float): Float {
  const edge = 2 ** Math.floor(formatOf(x).bias / 3);
  const a = bind(abs(x));
  const b = bind(abs(y));
  const size = bind(a.add(b));
  const scale = bind(select(size.gt(edge), edge ** -2, select(size.lt(1 / edge), like(x, edge ** 2), 1)));
  const u = bind(a.mul(scale));
  const v = bind(b.mul(scale));
  return select(a.eq(Infinity).or(b.eq(Infinity)), Infinity, sqrt(u.mul(u).add(v.mul(v))).div(scale));
}
