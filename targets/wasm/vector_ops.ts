// The instructions for each operation on vectors. What SIMD128 lacks is done one lane at a time.

import { bitsOf, type DType, isFloat, isInt, isUnsigned, type Scalar } from "../../tir/dtype.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { i32, lanesPerPart, op, type Parts, type Shape, shuffleUnits, signSuffix, times } from "./instructions.ts";
import type { Instr } from "./module.ts";
import { emitScalarOp, OPCODES, type Operation, OVERFLOWING } from "./scalar_ops.ts";

/** An operand, and its type. */
export interface Vector extends Shape {
  readonly parts: Parts;
}

const COMPARISONS: ReadonlySet<string> = new Set(["lt", "le", "eq", "ne"]);

export function emitVectorOp(operation: Operation, args: readonly Vector[], builder: FunctionBuilder): Parts {
  const parts = inParallel(operation, args, builder);
  if (!parts) return laneByLane(operation, args, builder);
  return OVERFLOWING.has(operation.name) ? parts.map((part) => wrapNarrow(part, operation.to, builder)) : parts;
}

function laneByLane(operation: Operation, args: readonly Vector[], builder: FunctionBuilder): Parts {
  const kept = args.map((arg) => ({ ...arg, parts: builder.keepAll(arg.parts, arg) }));
  const lane = (i: number): Instr =>
    emitScalarOp(operation, kept.map(({ dtype, parts }) => wasm.laneOf(dtype, parts, i)), builder);
  return wasm.fromLanes(operation.to, times(args[0].lanes, lane));
}

export function filled(dtype: DType, value: Scalar, builder: FunctionBuilder): Instr {
  return builder.hoist(wasm.vectorConstant(dtype, times(lanesPerPart(dtype), () => value)));
}

function wrapNarrow(part: Instr, dtype: DType, builder: FunctionBuilder): Instr {
  const spare = 32 - bitsOf(dtype);
  if (!isInt(dtype) || spare <= 0) return part;
  if (isUnsigned(dtype)) return op("v128.and", part, filled("int32", -1 >>> spare, builder));
  return op("i32x4.shr_s", op("i32x4.shl", part, i32(spare)), i32(spare));
}

function inParallel(operation: Operation, args: readonly Vector[], builder: FunctionBuilder): Parts | undefined {
  const { name, from, to } = operation;
  if (name === "cast") return convert(args[0], to, builder);
  if (name === "select") {
    const masks = lanesPerPart(from) === 4 ? args[0].parts : convert({ ...args[0], dtype: "int32" }, "int64", builder)!;
    return masks.map((mask, i) => op("v128.bitselect", args[1].parts[i], args[2].parts[i], mask));
  }
  const emit = partEmitter(operation, builder);
  const parts = emit && args[0].parts.map((_, i) => emit(...args.map((arg) => arg.parts[i])));
  return parts && COMPARISONS.has(name) && lanesPerPart(from) === 2 ? lowHalves(parts, builder) : parts;
}

/** How to do the operation on one v128 from each operand, if there is a way. */
function partEmitter({ name, from }: Operation, builder: FunctionBuilder): ((...args: Instr[]) => Instr) | undefined {
  const prefix = wasm.vectorPrefix(from);
  const isOrdering = name === "lt" || name === "le";
  switch (name) {
    case "reinterpret":
      return (a) => a;
    case "and":
    case "or":
    case "xor":
      return (a, b) => op(`v128.${name}`, a, b);
    case "not":
    case "invert":
      return (a) => op("v128.not", a);
    case "neg":
      return (a) => op(`${prefix}.neg`, a);
    case "abs":
      // V8 makes the mask anew for each `abs`.
      return (a) =>
        op(
          "v128.and",
          a,
          prefix === "f32x4" ? filled("int32", 2 ** 31 - 1, builder) : filled("int64", 2n ** 63n - 1n, builder),
        );
    case "copysign":
      return (a, b) => op("v128.bitselect", b, a, filled(from, -0, builder));
    case "min":
    case "max":
      if (isFloat(from)) return (a, b) => floatExtreme(`${prefix}.p${name}`, prefix, a, builder.keep(b, "v128"));
      return prefix === "i32x4" ? (a, b) => op(`i32x4.${name}${signSuffix(from)}`, a, b) : undefined;
    case "shiftLeft":
    case "shiftRight":
      return undefined;
    default: {
      if (!Object.hasOwn(OPCODES, name) || (isOrdering && from === "uint64")) return undefined;
      // A true lane is all ones, so it is the greater only when compared without sign.
      const opcode = OPCODES[name].replace("*", from === "bool" ? "_u" : signSuffix(from));
      return (...args) => op(`${prefix}.${opcode}`, ...args);
    }
  }
}

/** `pmin` and `pmax` keep a NaN in `a`, and a mask of ones is a NaN for `b`. Wasm's `min` takes 8 instructions on x86. */
function floatExtreme(opcode: string, prefix: string, a: Instr, b: Instr): Instr {
  return op("v128.or", op(opcode, a, b), op(`${prefix}.ne`, b, b));
}

function convert({ dtype: from, lanes, parts }: Vector, to: DType, builder: FunctionBuilder): Parts | undefined {
  const [source, target] = [wasm.vectorPrefix(from), wasm.vectorPrefix(to)];
  // Narrow unsigned lanes are never negative, and the signed conversions are the quick ones.
  const sign = bitsOf(from) < 32 ? "_s" : signSuffix(from);

  function widened(opcode: string): Parts {
    const kept = parts.map((part) => builder.keep(part, "v128"));
    return times(Math.ceil(lanes / 2), (i) => {
      const part = kept[i >> 1];
      return op(opcode, i % 2 === 0 ? part : shuffleUnits(part, part, 8, [1, 1]));
    });
  }
  function narrowed(opcode: string): Parts {
    return inPairs(parts.map((part) => op(opcode, part)), builder, (a, b) => shuffleUnits(a, b, 8, [0, 2]));
  }

  switch (`${source} to ${target}`) {
    case "i32x4 to i32x4":
    case "i64x2 to i64x2":
      return parts;
    case "i32x4 to f32x4":
      return parts.map((part) => op(`f32x4.convert_i32x4${sign}`, part));
    case "f32x4 to i32x4":
      return parts.map((part) => op(`i32x4.trunc_sat_f32x4${signSuffix(to)}`, part));
    case "i32x4 to i64x2":
      return widened(`i64x2.extend_low_i32x4${sign}`);
    case "i32x4 to f64x2":
      return widened(`f64x2.convert_low_i32x4${sign}`);
    case "f32x4 to f64x2":
      return widened("f64x2.promote_low_f32x4");
    case "f64x2 to f32x4":
      return narrowed("f32x4.demote_f64x2_zero");
    case "f64x2 to i32x4":
      return narrowed(`i32x4.trunc_sat_f64x2${signSuffix(to)}_zero`);
    case "i64x2 to i32x4":
      return lowHalves(parts, builder);
  }
}

/** The low 32 bits of each 64-bit lane. */
function lowHalves(parts: Parts, builder: FunctionBuilder): Parts {
  return inPairs(parts, builder, (a, b) => shuffleUnits(a, b, 4, [0, 2, 4, 6]));
}

function inPairs(parts: Parts, builder: FunctionBuilder, join: (a: Instr, b: Instr) => Instr): Parts {
  return times(Math.ceil(parts.length / 2), (i) => {
    const first = builder.keep(parts[2 * i], "v128");
    return join(first, parts[2 * i + 1] ?? first);
  });
}

/** Whether any, or all, of a vector's lanes are true. */
export function emitLaneTest(which: "any" | "all", { lanes, parts }: Vector): Instr {
  const tests = parts.map((part, i) => {
    const used = 2 ** Math.min(4, lanes - 4 * i) - 1;
    const bits = op("i32.and", op("i32x4.bitmask", part), i32(used));
    return which === "any" ? op("i32.ne", bits, i32(0)) : op("i32.eq", bits, i32(used));
  });
  return tests.reduce((a, b) => op(which === "any" ? "i32.or" : "i32.and", a, b));
}

/** Picks lanes from vectors and scalars laid end to end. */
export function emitShuffle(sources: readonly Vector[], picks: readonly number[], builder: FunctionBuilder): Parts {
  const { dtype } = sources[0];
  const width = lanesPerPart(dtype);
  const all = sources.flatMap((source) => {
    const parts = builder.keepAll(source.parts, source);
    return times(
      source.lanes,
      (i) => ({ part: parts[Math.floor(i / width)], lane: i % width, inVector: source.lanes > 1 }),
    );
  });
  const scalar = ({ part, lane, inVector }: typeof all[number]): Instr =>
    inVector ? wasm.laneOf(dtype, [part], lane) : part;
  if (picks.length === 1) return [scalar(all[picks[0]])];

  return wasm.byPart(dtype, picks.map((pick) => all[pick])).map((lanes) => {
    const parts = [...new Set(lanes.map(({ part }) => part))];
    if (parts.length > 2 || !lanes.every(({ inVector }) => inVector)) {
      return wasm.fromLanes(dtype, lanes.map(scalar))[0];
    }
    const units = lanes.map(({ part, lane }) => parts.indexOf(part) * width + lane);
    return shuffleUnits(parts[0], parts.at(-1)!, 16 / width, units);
  });
}
