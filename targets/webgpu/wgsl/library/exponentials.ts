// exp, log and their relatives. Of the built-ins only exp, exp2 and sqrt promise a small relative error, and only where
// the result is finite. No formula here relies on the order of a sum, since a shader compiler may regroup it.

import { FLOAT32_COEFFICIENTS as COEFFICIENTS } from "../../../math/coefficients.ts";
import { float, horner } from "./polynomial.ts";

const LN2 = float(Math.LN2);

/** log(x) in the base where 2 and e have these logarithms. */
const logarithm = (name: string, ofTwo: number, ofE: number): string => /* wgsl */ `
fn ${name}_f32(x: f32) -> f32 {
  if rank_f32(x) == 0 { return -infinity_f32(); }
  if rank_f32(x) < 0 { return nan_f32(); }
  if !isfinite_f32(x) { return x; }
  let parts = log_parts_f32(x);
  return parts.x${ofTwo === 1 ? "" : ` * ${float(ofTwo)}`} + parts.y${ofE === 1 ? "" : ` * ${float(ofE)}`};
}
`;

export const EXPONENTIALS = /* wgsl */ `
fn exp_f32(x: f32) -> f32 {
  if isnan_f32(x) { return x; }
  if x > 88.72283 { return infinity_f32(); }
  return select(exp(x), 0.0, x < -104.0);
}

// The whole part goes straight to the exponent, so it adds no error.
fn exp2_f32(x: f32) -> f32 {
  if isnan_f32(x) { return x; }
  let bounded = clamp(x, -200.0, 200.0);
  let whole = round(bounded);
  return ldexp_f32(select(exp2(bounded - whole), 1.0, bounded == whole), i32(whole));
}

fn exp10_f32(x: f32) -> f32 {
  return exp2_f32(x * ${float(Math.log2(10))});
}

fn expm1_f32(x: f32) -> f32 {
  if isnan_f32(x) || abs(x) > ${LN2} { return exp_f32(x) - 1.0; }
  let square = x * x;
  return x / (1.0 - 0.5 * x + square * (${horner("square", COEFFICIENTS.exp)}));
}

fn sigmoid_f32(x: f32) -> f32 {
  let small = exp_f32(-abs(x));
  let lesser = small / (1.0 + small);
  return select(1.0 - lesser, lesser, x < 0.0);
}

fn erf_f32(x: f32) -> f32 {
  if isnan_f32(x) { return x; }
  let a = abs(x);
  if a >= ${float(COEFFICIENTS.erfLimit)} { return copysign_f32(1.0, x); }
  return copysign_f32(expm1_f32(a * (${horner("a", [COEFFICIENTS.erf[0] - 1, ...COEFFICIENTS.erf.slice(1)])})), x);
}

// The built-in divides infinity by infinity for a large x.
fn tanh_f32(x: f32) -> f32 {
  if isnan_f32(x) { return x; }
  if abs(x) > 9.0 { return copysign_f32(1.0, x); }
  let e = expm1_f32(2.0 * abs(x));
  return copysign_f32(min(e / (e + 2.0), 1.0), x);
}

fn sinh_f32(x: f32) -> f32 {
  if isnan_f32(x) || abs(x) > 9.0 { return copysign_f32(exp_f32(abs(x) - ${LN2}), x); }
  let e = expm1_f32(abs(x));
  return copysign_f32(0.5 * (e + e / (e + 1.0)), x);
}

fn cosh_f32(x: f32) -> f32 {
  if isnan_f32(x) || abs(x) > 9.0 { return exp_f32(abs(x) - ${LN2}); }
  let e = expm1_f32(abs(x));
  return 1.0 + e * e / (2.0 * e + 2.0);
}

// log(1 + f), where 1 + f is within a factor of the square root of 2 of 1.
fn log_near_one_f32(f: f32) -> f32 {
  let s = f / (f + 2.0);
  let square = s * s;
  return f - s * (f - square * (${horner("square", COEFFICIENTS.atanh)}));
}

// e and log(m), where a positive finite x is 2^e * m, with m as near to 1 as can be.
fn log_parts_f32(x: f32) -> vec2<f32> {
  let parts = unpack_f32(x);
  let places = select(23, 24, parts.x > ${Math.floor(Math.SQRT2 * 2 ** 23)});
  let f = f32(parts.x - (1i << u32(places))) * select(0x1p-23f, 0x1p-24f, places == 24);
  return vec2(f32(parts.y + places), log_near_one_f32(f));
}
${logarithm("log", Math.LN2, 1)}${logarithm("log2", 1, Math.LOG2E)}${logarithm("log10", Math.log10(2), Math.LOG10E)}
fn log1p_f32(x: f32) -> f32 {
  if isnan_f32(x) || x < -0.29 || x > 0.41 { return log_f32(1.0 + x); }
  return log_near_one_f32(x);
}

fn asinh_f32(x: f32) -> f32 {
  let a = abs(x);
  if a > 4096.0 { return copysign_f32(log_f32(a) + ${LN2}, x); }
  return copysign_f32(log1p_f32(a + a * a / (sqrt(a * a + 1.0) + 1.0)), x);
}

fn acosh_f32(x: f32) -> f32 {
  if isnan_f32(x) || x < 1.0 { return nan_f32(); }
  if x > 4096.0 { return log_f32(x) + ${LN2}; }
  let t = x - 1.0;
  return log1p_f32(t + sqrt(t * (x + 1.0)));
}

fn atanh_f32(x: f32) -> f32 {
  let a = abs(x);
  if isnan_f32(x) || a > 1.0 { return nan_f32(); }
  return copysign_f32(select(0.5 * log1p_f32(2.0 * a / (1.0 - a)), infinity_f32(), a == 1.0), x);
}

// By squaring, which is exact as long as the result can be held.
fn whole_power_f32(x: f32, n: u32) -> f32 {
  var power = 1.0;
  var square = x;
  for (var rest = n; rest != 0u; rest >>= 1u) {
    power = select(power, power * square, (rest & 1u) != 0u);
    square *= square;
  }
  return power;
}

// The built-in has no result for a base that is negative or 0.
fn pow_f32(x: f32, y: f32) -> f32 {
  let a = abs(x);
  if rank_f32(y) == 0 || rank_f32(x) == 0x3f800000 { return 1.0; }
  if isnan_f32(x) || isnan_f32(y) { return nan_f32(); }
  let is_whole = trunc(y) == y;
  if rank_f32(x) < 0 && isfinite_f32(x) && !is_whole { return nan_f32(); }
  var magnitude: f32;
  if a == 1.0 {
    magnitude = 1.0;
  } else if rank_f32(x) == 0 || isinf_f32(x) || isinf_f32(y) {
    magnitude = select(0.0, infinity_f32(), (a < 1.0) == (rank_f32(y) < 0));
  } else if is_whole && a > 1.0 && trunc(a) == a && y > 0.0 && y < 128.0 {
    magnitude = whole_power_f32(a, u32(y));
  } else {
    magnitude = exp2_f32(y * log2_f32(a));
  }
  let is_odd = is_whole && abs(y) < 0x1p24f && (i32(y) & 1) != 0;
  return select(magnitude, copysign_f32(magnitude, x), is_odd);
}

fn hypot_f32(x: f32, y: f32) -> f32 {
  if isinf_f32(x) || isinf_f32(y) { return infinity_f32(); }
  if isnan_f32(x) || isnan_f32(y) { return nan_f32(); }
  let scale = i32(max(magnitude_bits_f32(x), magnitude_bits_f32(y)) >> 23u) - 127;
  let a = ldexp_f32(x, -scale);
  let b = ldexp_f32(y, -scale);
  return ldexp_f32(sqrt(a * a + b * b), scale);
}
`;
