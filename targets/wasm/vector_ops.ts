// The instructions for each operation on vectors. What SIMD128 lacks is done one lane at a time.

import { bitsOf, type DType, intType, isFloat, isUnsigned, limitsOf } from "../../tir/mod.ts";
import { byHalves, convert, saturate } from "./conversions.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { i32, lanesPerPart, op, type Parts, signSuffix, times, type Vector, vectorPrefix } from "./instructions.ts";
import type { Instr } from "./module.ts";
import type { SimdOptions } from "./options.ts";
import { COMMON_OPCODES, emitScalarOp, type Operation } from "./scalar_ops.ts";

/** How to do an operation on one v128 from each operand. */
type PartEmitter = (...args: Instr[]) => Instr;

/** Calls that are one instruction. `<` and `>` stand for the operands' and the result's shapes, and `*` for the sign. */
const CALL_OPCODES: Readonly<Record<string, string>> = {
  "wasm.add_sat": "<.add_sat*",
  "wasm.sub_sat": "<.sub_sat*",
  "wasm.pmin": "<.pmin",
  "wasm.pmax": "<.pmax",
  "wasm.avgr": "<.avgr_u",
  "wasm.q15mulr": "<.q15mulr_sat_s",
  "wasm.popcnt": "<.popcnt",
  "wasm.add_pairs": ">.extadd_pairwise_<*",
  "wasm.dot": ">.dot_<_s",
};

/** Emits operations on vectors. The types in an operation are those in which its values are held. */
export class VectorOps {
  constructor(private readonly builder: FunctionBuilder, private readonly simd: SimdOptions) {}

  emit(operation: Operation, args: readonly Vector[]): Parts {
    return this.#inParallel(operation, args) ?? this.#laneByLane(operation, args);
  }

  #inParallel(operation: Operation, args: readonly Vector[]): Parts | undefined {
    const { name, from, to } = operation;
    if (name === "cast") return convert(args[0], to, this.builder);
    if (name === "wasm.narrow") return saturate(args[0], to, this.builder);
    if (name === "wasm.swizzle") {
      const table = this.builder.keep(args[1].parts[0], "v128");
      return args[0].parts.map((keys) => op("i8x16.swizzle", table, keys));
    }
    if (name === "wasm.extmul") {
      const opcode = (half: string): string =>
        `${vectorPrefix(to)}.extmul_${half}_${vectorPrefix(from)}${signSuffix(from)}`;
      return byHalves(args, to, this.builder, (half, a, b) => op(opcode(half), a, b));
    }
    const emit = this.#partEmitter(operation);
    return emit && args[0].parts.map((_, i) => emit(...args.map((arg) => arg.parts[i])));
  }

  #laneByLane(operation: Operation, args: readonly Vector[]): Parts {
    const { builder } = this;
    const kept = args.map((arg) => ({ ...arg, parts: builder.keepAll(arg.parts, arg) }));
    const lane = (i: number): Instr =>
      emitScalarOp(operation, kept.map(({ dtype, parts }) => wasm.laneOf(dtype, parts, i)), builder);
    return wasm.fromLanes(operation.to, times(args[0].lanes, lane));
  }

  #partEmitter({ name, from, to }: Operation): PartEmitter | undefined {
    const prefix = vectorPrefix(from);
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
      case "select":
        return (mask, a, b) => this.#select(from, mask, a, b);
      case "abs":
        return (a) => this.#abs(from, a);
      case "copysign":
        return (a, b) => op("v128.bitselect", b, a, this.builder.filled(from, -0));
      case "lt":
      case "le":
        return (a, b) => this.#ordered(name, from, a, b);
      case "min":
      case "max":
        return (a, b) => this.#extreme(name, from, a, b);
      case "wasm.trunc":
        // Every engine gives the same for a value that is in range.
        return (a) => op(`i32x4.${this.simd.relaxedSimd ? "relaxed_trunc" : "trunc_sat"}_f32x4_s`, a);
      case "shiftLeft":
      case "shiftRight":
        return undefined;
      default: {
        const pattern = Object.hasOwn(COMMON_OPCODES, name) ? `<.${COMMON_OPCODES[name]}` : CALL_OPCODES[name];
        const opcode = pattern?.replace("<", prefix).replace(">", vectorPrefix(to)).replace("*", signSuffix(from));
        return pattern ? (...args) => op(opcode, ...args) : undefined;
      }
    }
  }

  /** `bitselect` takes three instructions on x86. With a whole mask in each lane, the relaxed one gives the same. */
  #select(dtype: DType, mask: Instr, a: Instr, b: Instr): Instr {
    const shape = vectorPrefix(intType(bitsOf(dtype)));
    return op(this.simd.relaxedSimd ? `${shape}.relaxed_laneselect` : "v128.bitselect", a, b, mask);
  }

  #abs(dtype: DType, a: Instr): Instr {
    if (!isFloat(dtype)) return op(`${vectorPrefix(dtype)}.abs`, a);
    // V8 makes the mask anew for each `abs`.
    const bits = intType(bitsOf(dtype));
    return op("v128.and", a, this.builder.filled(bits, limitsOf(bits)[1]));
  }

  #ordered(name: "lt" | "le", dtype: DType, a: Instr, b: Instr): Instr {
    if (dtype !== "uint64") return op(`${vectorPrefix(dtype)}.${name}${signSuffix(dtype)}`, a, b);
    const signed = (part: Instr): Instr => op("v128.xor", part, this.builder.filled("int64", limitsOf("int64")[0]));
    return op(`i64x2.${name}_s`, signed(a), signed(b));
  }

  #extreme(name: "min" | "max", dtype: DType, a: Instr, b: Instr): Instr {
    const prefix = vectorPrefix(dtype);
    if (!isFloat(dtype) && bitsOf(dtype) < 64) return op(`${prefix}.${name}${isUnsigned(dtype) ? "_u" : "_s"}`, a, b);
    const y = this.builder.keep(b, "v128");
    // `pmin` and `pmax` keep a NaN in `a`, and a mask of ones is a NaN for `b`. Wasm's `min` takes 8 instructions on x86.
    if (isFloat(dtype)) return op("v128.or", op(`${prefix}.p${name}`, a, y), op(`${prefix}.ne`, y, y));
    const x = this.builder.keep(a, "v128");
    const isLess = this.#ordered("lt", dtype, x, y);
    return name === "min" ? this.#select(dtype, isLess, x, y) : this.#select(dtype, isLess, y, x);
  }
}

/** Whether any, or all, of a mask's lanes are true. */
export function emitLaneTest(which: "any" | "all", { dtype, lanes, parts }: Vector): Instr {
  const join = which === "any" ? "or" : "and";
  const width = lanesPerPart(dtype);
  const test = (part: Instr, count: number): Instr => {
    const used = 2 ** count - 1;
    const all = op(`${vectorPrefix(dtype)}.bitmask`, part);
    const bits = count === width ? all : op("i32.and", all, i32(used));
    return which === "any" ? op("i32.ne", bits, i32(0)) : op("i32.eq", bits, i32(used));
  };
  const full = parts.slice(0, Math.floor(lanes / width));
  const tests = [
    ...full.length > 0 ? [test(full.reduce((a, b) => op(`v128.${join}`, a, b)), width)] : [],
    ...lanes % width > 0 ? [test(parts.at(-1)!, lanes % width)] : [],
  ];
  return tests.reduce((a, b) => op(`i32.${join}`, a, b));
}
