// Where TIR's 32-bit integers differ from WGSL's. There, x / 0 is x, and a float out of range has no set conversion.

export const INTEGERS = /* wgsl */ `
fn div_i32(a: i32, b: i32) -> i32 {
  return select(a / b, 0, b == 0);
}

fn div_u32(a: u32, b: u32) -> u32 {
  return select(a / b, 0u, b == 0u);
}

fn floor_div_i32(a: i32, b: i32) -> i32 {
  let rest = a % b;
  return div_i32(a, b) - i32(rest != 0 && (rest ^ b) < 0);
}

fn floor_mod_i32(a: i32, b: i32) -> i32 {
  let rest = a % b;
  return select(rest, rest + b, rest != 0 && (rest ^ b) < 0);
}

fn i32_from_f32(x: f32) -> i32 {
  if isnan_f32(x) { return 0; }
  if x >= 2147483648.0 { return 2147483647; }
  return i32(max(x, -2147483648.0));
}

fn u32_from_f32(x: f32) -> u32 {
  if isnan_f32(x) { return 0u; }
  if x >= 4294967296.0 { return 0xffffffffu; }
  return u32(max(x, 0.0));
}

// Rounds to the nearest, with ties to even. The count is from 1 to 31.
fn shift_right_rounding_u32(x: u32, count: u32) -> u32 {
  let kept = x >> count;
  let dropped = x - (kept << count);
  return kept + u32(dropped + (kept & 1u) > (1u << (count - 1u)));
}
`;
