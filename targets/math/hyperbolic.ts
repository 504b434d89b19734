// The hyperbolic functions and their inverses, through expm1 and log1p so that nothing cancels near zero.

import { abs, copysign, select, sqrt } from "../../tir/mod.ts";
import type { Bind } from "./bindings.ts";
import { expm1InRange, expParts, saturatingExponent, timesPowerOfTwo } from "./exponential.ts";
import { type Float, formatOf, like } from "./format.ts";
import { log1p } from "./logarithm.ts";

export function sinh(bind: Bind, x: Float): Float {
  const { n, power, excess } = expParts(bind, abs(x).min(saturatingExponent(x) * Math.LN2));
  const scale = bind(power);
  const expm1 = bind(excess.mul(scale).add(scale.sub(1)));
  const moderate = expm1.add(expm1.div(expm1.add(1))).mul(0.5);
  const large = timesPowerOfTwo(bind, excess.add(1), bind(n.sub(1)));
  return copysign(select(n.lt(formatOf(x).precision), moderate, large), x);
}

export function cosh(bind: Bind, x: Float): Float {
  const { n, excess } = expParts(bind, abs(x).min(saturatingExponent(x) * Math.LN2));
  const half = bind(timesPowerOfTwo(bind, excess.add(1), bind(n.sub(1))));
  return half.add(like(x, 0.25).div(half));
}

export function tanh(bind: Bind, x: Float): Float {
  const expm1 = bind(expm1InRange(bind, abs(x).mul(2).min(formatOf(x).precision)));
  return copysign(expm1.div(expm1.add(2)), x);
}

/** log1p(argument), where the argument tends to 2a but overflows long before a does. */
function log1pOfAboutTwice(bind: Bind, a: Float, argument: Float): Float {
  const large = bind(a.gt(2 ** formatOf(a).precision));
  return log1p(bind, bind(select(large, a, argument))).add(select(large, like(a, Math.LN2), 0));
}

export function asinh(bind: Bind, x: Float): Float {
  const a = bind(abs(x));
  const square = bind(a.mul(a));
  return copysign(log1pOfAboutTwice(bind, a, a.add(square.div(sqrt(square.add(1)).add(1)))), x);
}

export function acosh(bind: Bind, x: Float): Float {
  const t = bind(x.sub(1));
  return select(x.lt(1), NaN, log1pOfAboutTwice(bind, x, t.add(sqrt(t.mul(t).add(t.add(t))))));
}

export function atanh(bind: Bind, x: Float): Float {
  const a = bind(abs(x));
  return copysign(log1p(bind, bind(a.add(a).div(like(x, 1).sub(a)))).mul(0.5), x);
}
