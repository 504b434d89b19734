// Wasm's opcodes by name. A row is the first code, a name prefix, and the names that follow in order; "-" skips a code.

type Row = readonly [first: number, prefix: string, names: string];

/** How an instruction is encoded. After a prefix byte, the code is a LEB128 number. */
export interface Opcode {
  readonly prefix?: number;
  readonly code: number;
}

const INT_COMPARE = "eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u";
const FLOAT_COMPARE = "eq ne lt gt le ge";
const INT_ARITHMETIC = "clz ctz popcnt add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u rotl rotr";
const FLOAT_ARITHMETIC = "abs neg ceil floor trunc nearest sqrt add sub mul div min max copysign";
const FROM_FLOAT = "f32_s f32_u f64_s f64_u";
const FROM_INT = "i32_s i32_u i64_s i64_u";
const NARROW_LANE_ARITHMETIC = "shl shr_s shr_u add add_sat_s add_sat_u sub sub_sat_s sub_sat_u";
const WIDE_LANE_ARITHMETIC = "shl shr_s shr_u add - - sub - - - mul";
const FLOAT_LANE_ARITHMETIC = "abs neg - sqrt add sub mul div min max pmin pmax";
const MIN_MAX = "min_s min_u max_s max_u";

function halvesOf(shape: string): string {
  return `low_${shape}_s high_${shape}_s low_${shape}_u high_${shape}_u`;
}

const CORE: readonly Row[] = [
  [0x00, "", "unreachable nop"],
  [0x0f, "", "return"],
  [0x1a, "", "drop select"],
  [0x28, "", "i32.load i64.load f32.load f64.load"],
  [0x2c, "i32.load", "8_s 8_u 16_s 16_u"],
  [0x30, "i64.load", "8_s 8_u 16_s 16_u 32_s 32_u"],
  [0x36, "", "i32.store i64.store f32.store f64.store i32.store8 i32.store16 i64.store8 i64.store16 i64.store32"],
  [0x45, "i32.", `eqz ${INT_COMPARE}`],
  [0x50, "i64.", `eqz ${INT_COMPARE}`],
  [0x5b, "f32.", FLOAT_COMPARE],
  [0x61, "f64.", FLOAT_COMPARE],
  [0x67, "i32.", INT_ARITHMETIC],
  [0x79, "i64.", INT_ARITHMETIC],
  [0x8b, "f32.", FLOAT_ARITHMETIC],
  [0x99, "f64.", FLOAT_ARITHMETIC],
  [0xa7, "i32.", "wrap_i64"],
  [0xa8, "i32.trunc_", FROM_FLOAT],
  [0xac, "i64.extend_", "i32_s i32_u"],
  [0xae, "i64.trunc_", FROM_FLOAT],
  [0xb2, "f32.convert_", FROM_INT],
  [0xb6, "f32.", "demote_f64"],
  [0xb7, "f64.convert_", FROM_INT],
  [0xbb, "f64.", "promote_f32"],
  [0xbc, "", "i32.reinterpret_f32 i64.reinterpret_f64 f32.reinterpret_i32 f64.reinterpret_i64"],
  [0xc0, "i32.extend", "8_s 16_s"],
  [0xc2, "i64.extend", "8_s 16_s 32_s"],
];

const EXTENDED: readonly Row[] = [
  [0x00, "i32.trunc_sat_", FROM_FLOAT],
  [0x04, "i64.trunc_sat_", FROM_FLOAT],
  [0x0a, "memory.", "copy fill"],
];

const SIMD: readonly Row[] = [
  [0x00, "v128.", "load"],
  [0x01, "v128.load", "8x8_s 8x8_u 16x4_s 16x4_u 32x2_s 32x2_u 8_splat 16_splat 32_splat 64_splat"],
  [0x0b, "", "v128.store - i8x16.shuffle i8x16.swizzle"],
  [0x0f, "", "i8x16.splat i16x8.splat i32x4.splat i64x2.splat f32x4.splat f64x2.splat"],
  [0x15, "i8x16.", "extract_lane_s extract_lane_u replace_lane"],
  [0x18, "i16x8.", "extract_lane_s extract_lane_u replace_lane"],
  [0x1b, "i32x4.", "extract_lane replace_lane"],
  [0x1d, "i64x2.", "extract_lane replace_lane"],
  [0x1f, "f32x4.", "extract_lane replace_lane"],
  [0x21, "f64x2.", "extract_lane replace_lane"],
  [0x23, "i8x16.", INT_COMPARE],
  [0x2d, "i16x8.", INT_COMPARE],
  [0x37, "i32x4.", INT_COMPARE],
  [0x41, "f32x4.", FLOAT_COMPARE],
  [0x47, "f64x2.", FLOAT_COMPARE],
  [0x4d, "v128.", "not and andnot or xor bitselect any_true"],
  [0x54, "v128.load", "8_lane 16_lane 32_lane 64_lane"],
  [0x58, "v128.store", "8_lane 16_lane 32_lane 64_lane"],
  [0x5c, "", "v128.load32_zero v128.load64_zero f32x4.demote_f64x2_zero f64x2.promote_low_f32x4"],
  [0x60, "i8x16.", "abs neg popcnt all_true bitmask narrow_i16x8_s narrow_i16x8_u"],
  [0x67, "f32x4.", "ceil floor trunc nearest"],
  [0x6b, "i8x16.", `${NARROW_LANE_ARITHMETIC} - - ${MIN_MAX} - avgr_u`],
  [0x74, "f64x2.", "ceil floor - - - - trunc"],
  [0x7c, "i16x8.extadd_pairwise_i8x16_", "s u"],
  [0x7e, "i32x4.extadd_pairwise_i16x8_", "s u"],
  [0x80, "i16x8.", "abs neg q15mulr_sat_s all_true bitmask narrow_i32x4_s narrow_i32x4_u"],
  [0x87, "i16x8.extend_", halvesOf("i8x16")],
  [0x8b, "i16x8.", `${NARROW_LANE_ARITHMETIC} - mul ${MIN_MAX} - avgr_u`],
  [0x94, "f64x2.", "nearest"],
  [0x9c, "i16x8.extmul_", halvesOf("i8x16")],
  [0xa0, "i32x4.", "abs neg - all_true bitmask"],
  [0xa7, "i32x4.extend_", halvesOf("i16x8")],
  [0xab, "i32x4.", `${WIDE_LANE_ARITHMETIC} ${MIN_MAX} dot_i16x8_s`],
  [0xbc, "i32x4.extmul_", halvesOf("i16x8")],
  [0xc0, "i64x2.", "abs neg - all_true bitmask"],
  [0xc7, "i64x2.extend_", halvesOf("i32x4")],
  [0xcb, "i64x2.", `${WIDE_LANE_ARITHMETIC} eq ne lt_s gt_s le_s ge_s`],
  [0xdc, "i64x2.extmul_", halvesOf("i32x4")],
  [0xe0, "f32x4.", FLOAT_LANE_ARITHMETIC],
  [0xec, "f64x2.", FLOAT_LANE_ARITHMETIC],
  [0xf8, "i32x4.trunc_sat_", "f32x4_s f32x4_u - - f64x2_s_zero f64x2_u_zero"],
  [0xfa, "f32x4.convert_i32x4_", "s u"],
  [0xfe, "f64x2.convert_low_i32x4_", "s u"],
];

const RELAXED_SIMD: readonly Row[] = [
  [0x100, "i8x16.relaxed_", "swizzle"],
  [0x101, "i32x4.relaxed_trunc_", "f32x4_s f32x4_u f64x2_s_zero f64x2_u_zero"],
  [0x105, "f32x4.relaxed_", "madd nmadd"],
  [0x107, "f64x2.relaxed_", "madd nmadd"],
  [0x109, "", "i8x16.relaxed_laneselect i16x8.relaxed_laneselect i32x4.relaxed_laneselect i64x2.relaxed_laneselect"],
  [0x10d, "f32x4.relaxed_", "min max"],
  [0x10f, "f64x2.relaxed_", "min max"],
  [0x111, "i16x8.relaxed_", "q15mulr_s dot_i8x16_i7x16_s"],
  [0x113, "i32x4.relaxed_", "dot_i8x16_i7x16_add_s"],
];

export const SIMD_PREFIX = 0xfd;

function expand(rows: readonly Row[], prefix?: number): [string, Opcode][] {
  return rows.flatMap(([first, stem, names]) =>
    names.split(" ").flatMap((name, i): [string, Opcode][] =>
      name === "-" ? [] : [[stem + name, { prefix, code: first + i }]]
    )
  );
}

/** Every opcode that an `op` or `memory` instruction may name. */
export const OPCODES: ReadonlyMap<string, Opcode> = new Map([
  ...expand(CORE),
  ...expand(EXTENDED, 0xfc),
  ...expand([...SIMD, ...RELAXED_SIMD], SIMD_PREFIX),
]);

/** How many bytes a load or store touches, or undefined for any other opcode. */
export function accessBytes(op: string): number | undefined {
  const match = /^[ifv](\d+)\.(?:load|store)(\d+)?(?:x(\d))?/.exec(op);
  return match ? Number(match[2] ?? match[1]) * Number(match[3] ?? 1) / 8 : undefined;
}

/** How many lane numbers follow the opcode. */
export function laneCount(op: string): number {
  if (op === "i8x16.shuffle") return 16;
  return /_lane(_[su])?$/.test(op) ? 1 : 0;
}
