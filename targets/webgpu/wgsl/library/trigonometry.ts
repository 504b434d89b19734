// sin, cos and tan. The built-ins promise 11 bits, and only from -π to π. The angle is reduced in integers, which no
// shader compiler can regroup.

import { FLOAT32_COEFFICIENTS as COEFFICIENTS, TWO_OVER_PI_DIGITS } from "../../../math/coefficients.ts";
import { float, horner } from "./polynomial.ts";

/** A word of zeros, then as many words of 2/π as the greatest float32 needs. */
const WORDS = ["0", ...TWO_OVER_PI_DIGITS.map((digit) => digit.toString(16).padStart(6, "0")).join("").match(/.{8}/g)!]
  .slice(0, 8).map((word) => `0x${word}u`);

export const TRIGONOMETRY = /* wgsl */ `
// 32 bits of 2/pi. The first bit after the point is at position 32.
fn two_over_pi_u32(position: u32) -> u32 {
  var words = array(${WORDS.join(", ")});
  let at = position >> 5u;
  return shift_left_i64(vec2u(words[at + 1u], words[at]), vec2u(position & 31u, 0u)).y;
}

// r and n, where |x| is r plus n quarter turns plus whole turns, and |r| is at most pi/4. This is Payne and Hanek's
// method: it skips the bits of 2/pi that only count whole turns.
fn quarter_turns_f32(x: f32) -> vec2<f32> {
  if !isfinite_f32(x) { return vec2(nan_f32(), 0.0); }
  if abs(x) <= ${float(Math.PI / 4)} { return vec2(abs(x), 0.0); }
  let parts = unpack_f32(x);
  let significand = u32(parts.x);
  let start = u32(parts.y + 30);
  let leading = mul_i64(vec2u(two_over_pi_u32(start + 32u), two_over_pi_u32(start)), i64_from_u32(significand));
  let turns = add_i64(leading, i64_from_u32(mul_high_u32(two_over_pi_u32(start + 64u), significand)));
  let r = f32_from_i64(shift_left_i64(turns, vec2u(2u, 0u))) * ${float(Math.PI * 2 ** -65)};
  return vec2(r, f32((turns.y + 0x20000000u) >> 30u));
}

// The sine of r plus n quarter turns.
fn turned_sine_f32(r: f32, n: i32) -> f32 {
  let square = r * r;
  let sine = r + r * square * (${horner("square", COEFFICIENTS.sin)});
  let cosine = ${horner("square", [1, ...COEFFICIENTS.cos])};
  let value = select(sine, cosine, (n & 1) != 0);
  return select(value, -value, (n & 2) != 0);
}

fn sin_f32(x: f32) -> f32 {
  let turns = quarter_turns_f32(x);
  return turned_sine_f32(turns.x, i32(turns.y) + select(0, 2, bitcast<i32>(x) < 0));
}

fn cos_f32(x: f32) -> f32 {
  let turns = quarter_turns_f32(x);
  return turned_sine_f32(turns.x, i32(turns.y) + 1);
}

fn tan_f32(x: f32) -> f32 {
  let turns = quarter_turns_f32(x);
  let tangent = turned_sine_f32(turns.x, i32(turns.y)) / turned_sine_f32(turns.x, i32(turns.y) + 1);
  return select(tangent, -tangent, bitcast<i32>(x) < 0);
}
`;
