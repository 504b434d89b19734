// Conversions between vectors. Wasm doubles or halves the width of a lane at each step.

import { bitsOf, bytesOf, type DType, intType, isFloat, isUnsigned } from "../../tir/mod.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import type { Parts, Vector } from "./instructions.ts";
import { op, partCount, shuffleUnits, signSuffix, times, vectorPrefix } from "./instructions.ts";
import type { Instr } from "./module.ts";
import { emitShuffle, lanesOf } from "./shuffles.ts";

/** A cast, unless it has to go lane by lane. A float is never cast to fewer than 32 bits here. */
export function convert(vector: Vector, to: DType, builder: FunctionBuilder): Parts | undefined {
  const { dtype: from, parts } = vector;
  if (!isFloat(from) && !isFloat(to)) return resize(vector, to, builder);
  if (!isFloat(from) && bitsOf(from) < 32) {
    // The signed conversions are the quick ones.
    return convert({ ...vector, dtype: "int32", parts: resize(vector, "int32", builder) }, to, builder);
  }
  const widened = (opcode: string): Parts =>
    byHalves(
      [vector],
      to,
      builder,
      (half, part) => op(opcode, half === "low" ? part : shuffleUnits(part, part, 8, [1, 1])),
    );
  const narrowed = (opcode: string): Parts =>
    inPairs(parts.map((part) => op(opcode, part)), builder, (a, b) => shuffleUnits(a, b, 8, [0, 2]));
  switch (`${vectorPrefix(from)} to ${vectorPrefix(to)}`) {
    case "i32x4 to f32x4":
      return parts.map((part) => op(`f32x4.convert_i32x4${signSuffix(from)}`, part));
    case "f32x4 to i32x4":
      return parts.map((part) => op(`i32x4.trunc_sat_f32x4${signSuffix(to)}`, part));
    case "i32x4 to f64x2":
      return widened(`f64x2.convert_low_i32x4${signSuffix(from)}`);
    case "f32x4 to f64x2":
      return widened("f64x2.promote_low_f32x4");
    case "f64x2 to f32x4":
      return narrowed("f32x4.demote_f64x2_zero");
    case "f64x2 to i32x4":
      return narrowed(`i32x4.trunc_sat_f64x2${signSuffix(to)}_zero`);
  }
}

/** A cast between integers, which wraps. */
function resize(vector: Vector, to: DType, builder: FunctionBuilder): Parts {
  const { dtype: from, lanes, parts } = vector;
  if (bitsOf(from) === bitsOf(to)) return parts;
  if (bitsOf(from) < bitsOf(to)) {
    const dtype = intType(2 * bitsOf(from), isUnsigned(from));
    const extend = (half: string, part: Instr): Instr =>
      op(`${vectorPrefix(dtype)}.extend_${half}_${vectorPrefix(from)}${signSuffix(from)}`, part);
    return resize({ dtype, lanes, parts: byHalves([vector], dtype, builder, extend) }, to, builder);
  }
  if (bitsOf(from) === 64) return resize(lowWords(vector, builder), to, builder);
  if (parts.length === 1) {
    const step = bytesOf(from) / bytesOf(to);
    const pieces = lanesOf({ dtype: to, lanes: lanes * step, parts }, builder);
    return emitShuffle(to, pieces.filter((_, i) => i % step === 0), builder);
  }
  const low = parts.map((part) => op("v128.and", part, builder.filled(from, 2 ** bitsOf(to) - 1)));
  return saturate({ ...vector, parts: low }, intType(bitsOf(to), true), builder);
}

/** Narrows signed lanes of 16 or 32 bits, each to the nearest value of the new type. */
export function saturate(vector: Vector, to: DType, builder: FunctionBuilder): Parts {
  const { dtype: from, lanes } = vector;
  if (bitsOf(from) === bitsOf(to)) return vector.parts;
  const dtype = bitsOf(from) === 2 * bitsOf(to) ? to : "int16";
  const opcode = `${vectorPrefix(dtype)}.narrow_${vectorPrefix(from)}${signSuffix(dtype)}`;
  return saturate({ dtype, lanes, parts: inPairs(vector.parts, builder, (a, b) => op(opcode, a, b)) }, to, builder);
}

/** The same mask, in lanes of another width. */
export function resizeMask(mask: Vector, to: DType, builder: FunctionBuilder): Parts {
  if (bitsOf(mask.dtype) <= bitsOf(to)) return resize(mask, to, builder);
  return saturate(bitsOf(mask.dtype) === 64 ? lowWords(mask, builder) : mask, to, builder);
}

/** Makes each part of a result that is twice as wide from the low or the high half of a part of each operand. */
export function byHalves(
  operands: readonly Vector[],
  to: DType,
  builder: FunctionBuilder,
  widen: (half: "low" | "high", ...parts: Instr[]) => Instr,
): Parts {
  const kept = operands.map((operand) => builder.keepAll(operand.parts, operand));
  const count = partCount({ dtype: to, lanes: operands[0].lanes });
  return times(count, (i) => widen(i % 2 === 0 ? "low" : "high", ...kept.map((parts) => parts[i >> 1])));
}

function lowWords({ lanes, parts }: Vector, builder: FunctionBuilder): Vector {
  return { dtype: "int32", lanes, parts: inPairs(parts, builder, (a, b) => shuffleUnits(a, b, 4, [0, 2, 4, 6])) };
}

function inPairs(parts: Parts, builder: FunctionBuilder, join: (a: Instr, b: Instr) => Instr): Parts {
  return times(Math.ceil(parts.length / 2), (i) => {
    if (2 * i + 1 < parts.length) return join(parts[2 * i], parts[2 * i + 1]);
    const last = builder.keep(parts[2 * i], "v128");
    return join(last, last);
  });
}
