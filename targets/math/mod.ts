// Expands math calls into plain arithmetic that serves scalars and vectors alike, with no loops, tables or imports.
// Every expansion takes `bind` and arguments that are already named, so it may use them freely.

import { abs, type Binary, type Call, type Expr, floor, type Index, isFloat, sqrt } from "../../tir/mod.ts";
import { type Bind, withBindings } from "./bindings.ts";
import { erf } from "./erf.ts";
import { exp, exp10, exp2, expm1, sigmoid } from "./exponential.ts";
import { type Float, like } from "./format.ts";
import { acosh, asinh, atanh, cosh, sinh, tanh } from "./hyperbolic.ts";
import { acos, asin, atan, atan2 } from "./inverse_trigonometric.ts";
import { log, log10, log1p, log2 } from "./logarithm.ts";
import { hypot, pow } from "./power.ts";
import { floorMod, fmod } from "./remainder.ts";
import { ldexp, nextafter, round } from "./representation.ts";
import { cos, sin, tan } from "./trigonometric.ts";

type Expansion = (bind: Bind, ...args: Float[]) => Expr;

const EXPANSIONS: ReadonlyMap<string, Expansion> = new Map(Object.entries<Expansion>({
  ...{ exp, exp2, exp10, expm1, sigmoid, erf, log, log2, log10, log1p, pow, hypot, nextafter },
  ...{ sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh, asinh, acosh, atanh },
  ldexp: (bind, x, exponent: Expr) => ldexp(bind, x, exponent as Index),
  round: (_, x) => round(x),
  rsqrt: (_, x) => like(x, 1).div(sqrt(x)),
  isnan: (_, x) => x.ne(x),
  isinf: (_, x) => abs(x).eq(Infinity),
  isfinite: (_, x) => abs(x).lt(Infinity),
}));

/**
 * The call in terms of arithmetic and of the calls that a back end has to provide: sqrt, abs, floor, ceil, trunc,
 * nearbyint, copysign, popcount, clz, reinterpret, any and all. For those, and for unknown ones, it gives undefined.
 */
export function expandMath(call: Call): Expr | undefined {
  const expansion = EXPANSIONS.get(call.op);
  return expansion && withBindings((bind) => expansion(bind, ...call.args.map(bind) as Float[]));
}

/** Expands `mod`, `floorMod` or `floorDiv` on floats, for which there is no instruction. */
export function expandFloatDivision(expr: Binary): Expr {
  const { op, dtype } = expr;
  if (!isFloat(dtype) || (op !== "mod" && op !== "floorMod" && op !== "floorDiv")) {
    throw new TypeError(`Only mod, floorMod and floorDiv on floats are expanded, but got ${op} on ${dtype}`);
  }
  const [a, b] = [expr.a, expr.b] as Float[];
  if (op === "floorDiv") return floor(a.div(b));
  return withBindings((bind) => (op === "mod" ? fmod : floorMod)(bind, bind(a), bind(b)));
}
