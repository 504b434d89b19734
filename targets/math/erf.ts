import { abs, copysign } from "../../tir/mod.ts";
import { polynomial } from "./arithmetic.ts";
import type { Bind } from "./bindings.ts";
import { expm1InRange } from "./exponential.ts";
import { type Float, formatOf } from "./format.ts";

/** log(1 − erf x) is nearly a parabola, and expm1 undoes it without cancellation, so one formula serves every x. */
export function erf(bind: Bind, x: Float): Float {
  const { coefficients } = formatOf(x);
  const a = bind(abs(x).min(coefficients.erfLimit));
  return copysign(expm1InRange(bind, polynomial(a, coefficients.erf).mul(a).sub(a)), x);
}
