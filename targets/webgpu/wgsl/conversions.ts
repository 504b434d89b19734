// Casts, reinterpretation, and keeping narrow integers in their range.

import type { DType, Scalar } from "../../../tir/mod.ts";
import { bitsOf, isBigInt, isFloat, isNarrowInt, isUnsigned, limitsOf } from "../../../tir/mod.ts";
import { callLibrary } from "./library/mod.ts";
import { apply, type Code, infix, literal, prefix } from "./syntax.ts";
import { constantCode, type ExprType, machineOf, splat, typeName } from "./types.ts";

export function filled(value: Scalar, type: ExprType): Code {
  return splat(constantCode(value, type.dtype), type);
}

/** Wraps a 32-bit result at the width of its dtype. */
export function wrapped(value: Code, { dtype }: ExprType): Code {
  return isNarrowInt(dtype) ? apply("extractBits", value, literal("0u"), literal(`${bitsOf(dtype)}u`)) : value;
}

export function convert(value: Code, from: DType, to: DType, lanes: number): Code {
  const through = (middle: DType): Code => convert(convert(value, from, middle, lanes), middle, to, lanes);
  const library = (name: string): Code => callLibrary(name, lanes, value);
  const native = apply(typeName(to, lanes), value);
  if (from === to || (isBigInt(from) && isBigInt(to))) return value;
  // Lowering rounds a value before it converts it to float16, so WGSL's freedom in rounding does no harm.
  if (isFloat(from) && isFloat(to)) return native;
  if (to === "bool") return isNotZero(value, { dtype: from, lanes });
  if (isFloat(from)) {
    const integer = library(`${machineOf(to)}_from_f32`);
    return isNarrowInt(to)
      ? apply("clamp", integer, ...limitsOf(to).map((end) => filled(end, { dtype: to, lanes })))
      : integer;
  }
  if (isBigInt(from)) {
    if (isFloat(to)) return library(`f32_from_${machineOf(from)}`);
    return to === "uint32" ? library("u32_from_i64") : through("uint32");
  }
  if (isBigInt(to)) return from === "bool" ? through("uint32") : library(`i64_from_${machineOf(from)}`);
  const moved = machineOf(from) === machineOf(to) ? value : native;
  return holdsAllOf(to, from) ? moved : wrapped(moved, { dtype: to, lanes });
}

function holdsAllOf(wide: DType, narrow: DType): boolean {
  const outer = limitsOf(wide);
  const inner = limitsOf(narrow);
  return outer[0] <= inner[0] && inner[1] <= outer[1];
}

function isNotZero(value: Code, type: ExprType): Code {
  const zero = filled(0, type);
  if (isBigInt(type.dtype)) return callLibrary("ne_i64", type.lanes, value, zero);
  return isFloat(type.dtype) ? prefix("!", infix(value, "==", zero)) : infix(value, "!=", zero);
}

/** The same bits as another dtype of the same width. */
export function reinterpret(value: Code, from: DType, to: DType, lanes: number): Code {
  if (from === to) return value;
  if (from === "float16") return convert(callLibrary("bits_of_f16", lanes, value), "uint16", to, lanes);
  if (to === "float16") {
    return callLibrary("f16_from_bits_u32", lanes, isUnsigned(from) ? value : convert(value, from, "uint32", lanes));
  }
  return isFloat(from) || isFloat(to)
    ? apply(`bitcast<${typeName(to, lanes)}>`, value)
    : convert(value, from, to, lanes);
}
