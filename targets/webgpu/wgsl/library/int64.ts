// 64-bit integers as two words, x the low one. A function that ends in i64 serves u64 too, unless that has its own.

/** The functions that differ only in how they compare. */
const ordering = (type: "i64" | "u64"): string => /* wgsl */ `
fn le_${type}(a: vec2u, b: vec2u) -> bool {
  return !lt_${type}(b, a);
}

fn min_${type}(a: vec2u, b: vec2u) -> vec2u {
  return select(a, b, lt_${type}(b, a));
}

fn max_${type}(a: vec2u, b: vec2u) -> vec2u {
  return select(a, b, lt_${type}(a, b));
}
`;

const bitwise = ([name, operator]: readonly string[]): string => /* wgsl */ `
fn ${name}_i64(a: vec2u, b: vec2u) -> vec2u {
  return a ${operator} b;
}
`;

export const INT64 = /* wgsl */ `
fn add_i64(a: vec2u, b: vec2u) -> vec2u {
  let low = a.x + b.x;
  return vec2u(low, a.y + b.y + u32(low < a.x));
}

fn sub_i64(a: vec2u, b: vec2u) -> vec2u {
  return vec2u(a.x - b.x, a.y - b.y - u32(a.x < b.x));
}

fn neg_i64(a: vec2u) -> vec2u {
  return sub_i64(vec2u(), a);
}

fn is_negative_i64(a: vec2u) -> bool {
  return a.y >= 0x80000000u;
}

fn abs_i64(a: vec2u) -> vec2u {
  return select(a, neg_i64(a), is_negative_i64(a));
}

// The high word of the product, from those of 16-bit halves.
fn mul_high_u32(a: u32, b: u32) -> u32 {
  let middle = (a >> 16u) * (b & 0xffffu) + (((a & 0xffffu) * (b & 0xffffu)) >> 16u);
  let other = (a & 0xffffu) * (b >> 16u) + (middle & 0xffffu);
  return (a >> 16u) * (b >> 16u) + (middle >> 16u) + (other >> 16u);
}

fn mul_i64(a: vec2u, b: vec2u) -> vec2u {
  return vec2u(a.x * b.x, mul_high_u32(a.x, b.x) + a.x * b.y + a.y * b.x);
}

// The quotient and the remainder, by long division.
fn divide_u64(a: vec2u, b: vec2u) -> array<vec2u, 2> {
  if all(b == vec2u()) { return array<vec2u, 2>(); }
  if (a.y | b.y) == 0u { return array<vec2u, 2>(vec2u(a.x / b.x, 0u), vec2u(a.x % b.x, 0u)); }
  var quotient = vec2u();
  var rest = a;
  for (var place = i32(clz_i64(b).x) - i32(clz_i64(a).x); place >= 0; place--) {
    let part = shift_left_i64(b, i64_from_i32(place));
    quotient = add_i64(quotient, quotient);
    if le_u64(part, rest) {
      rest = sub_i64(rest, part);
      quotient.x += 1u;
    }
  }
  return array<vec2u, 2>(quotient, rest);
}

fn div_u64(a: vec2u, b: vec2u) -> vec2u {
  return divide_u64(a, b)[0];
}

fn mod_u64(a: vec2u, b: vec2u) -> vec2u {
  return divide_u64(a, b)[1];
}

fn div_i64(a: vec2u, b: vec2u) -> vec2u {
  let quotient = div_u64(abs_i64(a), abs_i64(b));
  return select(quotient, neg_i64(quotient), is_negative_i64(a ^ b));
}

fn mod_i64(a: vec2u, b: vec2u) -> vec2u {
  let rest = mod_u64(abs_i64(a), abs_i64(b));
  return select(rest, neg_i64(rest), is_negative_i64(a));
}

fn floor_div_i64(a: vec2u, b: vec2u) -> vec2u {
  let parts = divide_u64(abs_i64(a), abs_i64(b));
  if !is_negative_i64(a ^ b) { return parts[0]; }
  return select(neg_i64(parts[0]), ~parts[0], any(parts[1] != vec2u()));
}

fn floor_mod_i64(a: vec2u, b: vec2u) -> vec2u {
  let rest = mod_i64(a, b);
  return select(rest, add_i64(rest, b), any(rest != vec2u()) && is_negative_i64(rest ^ b));
}
${[["and", "&"], ["or", "|"], ["xor", "^"]].map(bitwise).join("")}
fn invert_i64(a: vec2u) -> vec2u {
  return ~a;
}

fn shift_left_i64(a: vec2u, count: vec2u) -> vec2u {
  let n = count.x & 31u;
  if (count.x & 32u) != 0u { return vec2u(0u, a.x << n); }
  return vec2u(a.x << n, (a.y << n) | ((a.x >> 1u) >> (31u - n)));
}

fn shift_right_u64(a: vec2u, count: vec2u) -> vec2u {
  let n = count.x & 31u;
  if (count.x & 32u) != 0u { return vec2u(a.y >> n, 0u); }
  return vec2u((a.x >> n) | ((a.y << 1u) << (31u - n)), a.y >> n);
}

fn shift_right_i64(a: vec2u, count: vec2u) -> vec2u {
  let sign = vec2u(0u - (a.y >> 31u));
  return shift_right_u64(a ^ sign, count) ^ sign;
}

fn clz_i64(a: vec2u) -> vec2u {
  return vec2u(select(countLeadingZeros(a.y), 32u + countLeadingZeros(a.x), a.y == 0u), 0u);
}

fn popcount_i64(a: vec2u) -> vec2u {
  return vec2u(countOneBits(a.x) + countOneBits(a.y), 0u);
}

fn eq_i64(a: vec2u, b: vec2u) -> bool {
  return all(a == b);
}

fn ne_i64(a: vec2u, b: vec2u) -> bool {
  return any(a != b);
}

fn lt_u64(a: vec2u, b: vec2u) -> bool {
  return select(a.y < b.y, a.x < b.x, a.y == b.y);
}

fn lt_i64(a: vec2u, b: vec2u) -> bool {
  return select(i32(a.y) < i32(b.y), a.x < b.x, a.y == b.y);
}
${ordering("i64")}${ordering("u64")}
fn select_i64(if_false: vec2u, if_true: vec2u, condition: bool) -> vec2u {
  return select(if_false, if_true, condition);
}

fn i64_from_i32(a: i32) -> vec2u {
  return vec2u(u32(a), u32(a >> 31u));
}

fn i64_from_u32(a: u32) -> vec2u {
  return vec2u(a, 0u);
}

fn u32_from_i64(a: vec2u) -> u32 {
  return a.x;
}

// Keeps a sticky bit for the low word, so that the result is rounded once.
fn f32_from_u64(a: vec2u) -> f32 {
  if a.y == 0u { return f32(a.x); }
  let zeros = countLeadingZeros(a.y);
  let top = shift_left_i64(a, vec2u(zeros, 0u));
  return f32(shift_right_rounding_u32(top.y | u32(top.x != 0u), 8u)) * bitcast<f32>((167u - zeros) << 23u);
}

fn f32_from_i64(a: vec2u) -> f32 {
  let magnitude = f32_from_u64(abs_i64(a));
  return select(magnitude, -magnitude, is_negative_i64(a));
}

fn u64_from_f32(x: f32) -> vec2u {
  if isnan_f32(x) || x < 4294967296.0 { return vec2u(u32_from_f32(x), 0u); }
  if x >= 0x1p64f { return vec2u(0xffffffffu); }
  let parts = unpack_f32(x);
  return shift_left_i64(i64_from_i32(parts.x), i64_from_i32(parts.y));
}

fn i64_from_f32(x: f32) -> vec2u {
  let magnitude = u64_from_f32(abs(x));
  if x < 0.0 { return neg_i64(min_u64(magnitude, vec2u(0u, 0x80000000u))); }
  return min_u64(magnitude, vec2u(0xffffffffu, 0x7fffffffu));
}
`;
