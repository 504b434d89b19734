// Float functions with exact answers. They work on bits, because a shader compiler may assume that nothing is NaN or
// infinite, regroup sums, and flush subnormal numbers to zero.

const keepingNan = (name: string): string => /* wgsl */ `
fn ${name}_f32(a: f32, b: f32) -> f32 {
  return select(${name}(a, b), nan_f32(), isnan_f32(a) || isnan_f32(b));
}

fn subgroup_${name}_f32(x: f32) -> f32 {
  return select(subgroup${name === "min" ? "Min" : "Max"}(x), nan_f32(), subgroupAny(isnan_f32(x)));
}
`;

export const FLOATS = /* wgsl */ `
// A constant expression may not be infinite.
fn infinity_f32() -> f32 {
  let bits = 0x7f800000u;
  return bitcast<f32>(bits);
}

// A constant expression may not be NaN.
fn nan_f32() -> f32 {
  let bits = 0x7fc00000u;
  return bitcast<f32>(bits);
}

fn magnitude_bits_f32(x: f32) -> u32 {
  return bitcast<u32>(x) & 0x7fffffffu;
}

fn isnan_f32(x: f32) -> bool {
  return magnitude_bits_f32(x) > 0x7f800000u;
}

fn isinf_f32(x: f32) -> bool {
  return magnitude_bits_f32(x) == 0x7f800000u;
}

fn isfinite_f32(x: f32) -> bool {
  return magnitude_bits_f32(x) < 0x7f800000u;
}

fn copysign_f32(x: f32, y: f32) -> f32 {
  return bitcast<f32>(magnitude_bits_f32(x) | (bitcast<u32>(y) & 0x80000000u));
}
${keepingNan("min")}${keepingNan("max")}
// The built-in takes halves to the even neighbour.
fn round_f32(x: f32) -> f32 {
  let whole = trunc(x);
  return select(whole, whole + copysign_f32(1.0, x), isfinite_f32(x) && abs(x - whole) >= 0.5);
}

// Integers that are in the same order as the floats.
fn rank_f32(x: f32) -> i32 {
  let magnitude = i32(magnitude_bits_f32(x));
  return select(magnitude, -magnitude, bitcast<i32>(x) < 0);
}

fn nextafter_f32(x: f32, y: f32) -> f32 {
  if isnan_f32(x) || isnan_f32(y) { return nan_f32(); }
  let rank = rank_f32(x);
  if rank == rank_f32(y) { return y; }
  let next = select(rank - 1, rank + 1, rank < rank_f32(y));
  return copysign_f32(bitcast<f32>(abs(next)), select(x, y, rank == 0));
}

// The significand and exponent of a finite x other than 0: |x| is s * 2^e, where s has exactly 24 bits.
fn unpack_f32(x: f32) -> vec2<i32> {
  let bits = i32(magnitude_bits_f32(x));
  if bits >= 0x800000 { return vec2((bits & 0x7fffff) | 0x800000, (bits >> 23u) - 150); }
  let gap = countLeadingZeros(bits) - 8;
  return vec2(bits << u32(gap), -149 - gap);
}

// s * 2^e, correctly rounded, for an s of at most 24 bits.
fn pack_f32(s: i32, e: i32) -> f32 {
  let gap = countLeadingZeros(s) - 8;
  let significand = u32(s) << u32(gap);
  let field = e - gap + 150;
  if s == 0 { return 0.0; }
  if field >= 255 { return infinity_f32(); }
  if field >= 1 { return bitcast<f32>((u32(field - 1) << 23u) + significand); }
  return bitcast<f32>(shift_right_rounding_u32(significand, u32(min(1 - field, 31))));
}

fn ldexp_f32(x: f32, n: i32) -> f32 {
  if !isfinite_f32(x) || magnitude_bits_f32(x) == 0u { return x; }
  let parts = unpack_f32(x);
  return copysign_f32(pack_f32(parts.x, parts.y + clamp(n, -300, 300)), x);
}

// Long division of the significands, 7 bits at a time. The % operator is not exact.
fn mod_f32(x: f32, y: f32) -> f32 {
  if !isfinite_f32(x) || isnan_f32(y) || magnitude_bits_f32(y) == 0u { return nan_f32(); }
  if magnitude_bits_f32(x) < magnitude_bits_f32(y) { return x; }
  let a = unpack_f32(x);
  let b = unpack_f32(y);
  var rest = a.x % b.x;
  for (var gap = a.y - b.y; gap > 0; gap -= 7) {
    rest = (rest << u32(min(gap, 7))) % b.x;
  }
  return copysign_f32(pack_f32(rest, b.y), x);
}

fn floor_mod_f32(x: f32, y: f32) -> f32 {
  let rest = mod_f32(x, y);
  return select(rest, rest + y, rank_f32(rest) != 0 && (rank_f32(rest) ^ rank_f32(y)) < 0);
}

// Division may be a little off, which must not turn 6 / 3 into 1.
fn floor_div_f32(x: f32, y: f32) -> f32 {
  let quotient = x / y;
  let nearest = round(quotient);
  if quotient < nearest && nearest * y == x && rank_f32(mod_f32(x, y)) == 0 { return nearest; }
  return floor(quotient);
}

fn bits_of_f16(x: f16) -> u32 {
  return pack2x16float(vec2(f32(x), 0.0));
}

fn f16_from_bits_u32(bits: u32) -> f16 {
  return f16(unpack2x16float(bits).x);
}
`;
