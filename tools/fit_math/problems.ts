// The polynomials to fit. Each weight turns an error in P into the relative error of the function that uses it.

import { abs, asin, atan, atanh, cos, div, erf, exp, LN2, log, mul, ONE, PI, type Real, real, sin } from "./real.ts";
import { grid, type Sample } from "./remez.ts";

export interface Problem {
  readonly name: string;
  /** What P stands for. */
  readonly meaning: string;
  /** The relative error allowed, in units of 2^-precision. */
  readonly tolerance: number;
  readonly samples: (precision: number) => Sample[];
}

/** Range reduction rounds, so an argument may lie a little outside its nominal interval. */
function widened(limit: Real): Real {
  return limit + limit / 500n;
}

/** Samples of P in f(x) = x + x³ P(x²). */
function oddSamples(f: (x: Real) => Real, limit: Real): Sample[] {
  return grid(0n, limit).map((x) => {
    const y = f(x);
    const cube = mul(mul(x, x), x);
    return { at: mul(x, x), value: div(y - x, cube), weight: div(cube, y) };
  });
}

/** (m − 1) / (m + 1) at m = √2. */
const LOG_LIMIT = real(0.1716);

export const PROBLEMS: readonly Problem[] = [
  {
    name: "exp",
    meaning: "r / expm1(r) = 1 − r/2 + r² P(r²) for |r| ≤ ln 2",
    tolerance: 1.2,
    samples: () =>
      grid(0n, widened(LN2)).map((r) => ({
        at: mul(r, r),
        value: div(div(r, exp(r) - ONE) - ONE + r / 2n, mul(r, r)),
        weight: mul(r, exp(r) + exp(-r) - 2n * ONE),
      })),
  },
  {
    name: "expm1",
    meaning: "expm1(r) = r + r² P(r) for |r| ≤ ln(2)/2",
    tolerance: 0.3,
    samples: () =>
      grid(-widened(LN2 / 2n), widened(LN2 / 2n)).map((r) => ({
        at: r,
        value: div(exp(r) - ONE - r, mul(r, r)),
        weight: abs(div(mul(r, r), exp(r) - ONE)),
      })),
  },
  {
    name: "atanh",
    meaning: "2 atanh(s) = 2s + s³ P(s²) for |s| ≤ 3 − 2√2",
    tolerance: 0.1,
    samples: () =>
      oddSamples(atanh, LOG_LIMIT).map(({ at, value, weight }) => ({ at, value: 2n * value, weight: weight / 2n })),
  },
  {
    name: "atanhTail",
    meaning: "atanh(s) = s + s³/3 + s⁵ P(s²) for |s| ≤ 3 − 2√2",
    tolerance: 2 ** -13,
    samples: () =>
      oddSamples(atanh, LOG_LIMIT).map(({ at, value, weight }) => ({
        at,
        value: div(value - ONE / 3n, at),
        weight: mul(weight, at),
      })),
  },
  {
    name: "sin",
    meaning: "sin(r) = r + r³ P(r²) for |r| ≤ π/4",
    tolerance: 0.2,
    samples: () => oddSamples(sin, widened(PI / 4n)),
  },
  {
    name: "cos",
    meaning: "cos(r) = 1 + r² P(r²) for |r| ≤ π/4",
    tolerance: 0.2,
    samples: () =>
      grid(0n, widened(PI / 4n)).map((r) => ({
        at: mul(r, r),
        value: div(cos(r) - ONE, mul(r, r)),
        weight: div(mul(r, r), cos(r)),
      })),
  },
  {
    name: "asin",
    meaning: "asin(x) = x + x³ P(x²) for |x| ≤ 1/2",
    tolerance: 0.2,
    samples: () => oddSamples(asin, ONE / 2n),
  },
  {
    name: "atan",
    meaning: "atan(x) = x + x³ P(x²) for |x| ≤ 1",
    tolerance: 0.3,
    samples: () => oddSamples(atan, ONE),
  },
  {
    name: "erf",
    meaning: "log(1 − erf(x)) = x P(x) − x for 0 ≤ x ≤ erfLimit",
    tolerance: 0.6,
    samples: (precision) =>
      grid(0n, real(erfLimit(precision))).map((x) => {
        const y = erf(x);
        // The floor under the weight holds the fit close enough at the limit for erf to round to 1 there.
        const weight = div(mul(x, ONE - y + (8n * ONE >> BigInt(precision))), y);
        return { at: x, value: div(log(ONE - y), x) + ONE, weight };
      }),
  },
];

/** The first integer at which erf rounds to 1. */
export function erfLimit(precision: number): number {
  let x = 1;
  while (ONE - erf(real(x)) > ONE >> BigInt(precision + 1)) x++;
  return x;
}
