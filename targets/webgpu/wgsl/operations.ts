// TIR's operators and calls: as a function of the library where WGSL's own would give another value.

import { bitsOf, isBigInt, isFloat, isNarrowInt, isUnsigned } from "../../../tir/mod.ts";
import { SUBGROUP_CALLS } from "../device_program.ts";
import { convert, filled, wrapped } from "./conversions.ts";
import { callLibrary, LIBRARY } from "./library/mod.ts";
import { apply, type Code, infix, prefix } from "./syntax.ts";
import { type ExprType, machineOf } from "./types.ts";

/** A division whose divisor is known not to be zero. */
export const SAFE_DIV = "wgsl.div";

const OPERATORS: ReadonlyMap<string, string> = new Map(Object.entries({
  ...{ add: "+", sub: "-", mul: "*", div: "/", [SAFE_DIV]: "/", mod: "%", and: "&", or: "|", xor: "^" },
  ...{ lt: "<", le: "<=", eq: "==", ne: "!=", shiftLeft: "<<", shiftRight: ">>" },
}));

const BUILT_INS: ReadonlyMap<string, string> = new Map([
  ...["min", "max", "abs", "floor", "ceil", "trunc", "sqrt", "select", "any", "all"].map((op) => [op, op] as const),
  ...SUBGROUP_CALLS.map((op) => [op, op] as const),
  ...Object.entries({ nearbyint: "round", rsqrt: "inverseSqrt", clz: "countLeadingZeros", popcount: "countOneBits" }),
]);

/** The operations whose result may lie outside a narrow type. */
const OVERFLOWING = new Set(["add", "sub", "mul", "div", SAFE_DIV, "floorDiv", "neg", "invert", "abs", "shiftLeft"]);

function libraryName(op: string, { dtype }: ExprType): string | undefined {
  const stem = op.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return [machineOf(dtype), isBigInt(dtype) && "i64"].map((type) => `${stem}_${type}`).find((name) =>
    LIBRARY.has(name)
  );
}

/** Whether the operation can be written as it is, with no expanding. */
export function hasOperation(op: string, type: ExprType): boolean {
  return OPERATORS.has(op) || BUILT_INS.has(op) || libraryName(op, type) !== undefined;
}

/** `type` is that of the first operand. A shift's count is a uint32 already, unless the value has 64 bits. */
export function operate(op: string, type: ExprType, args: readonly Code[]): Code {
  if (type.dtype === "bool") return onBools(op, type, args);
  if (op === "abs" && isUnsigned(type.dtype)) return args[0];
  if (isNarrowInt(type.dtype) && (op === "clz" || op === "popcount")) return countNarrowBits(op, type, args[0]);
  const name = libraryName(op, type);
  const result = name ? callLibrary(name, type.lanes, ...args) : native(op, type, args);
  return OVERFLOWING.has(op) ? wrapped(result, type) : result;
}

function native(op: string, type: ExprType, args: readonly Code[]): Code {
  const [a, b] = args;
  if (op === "neg") return isUnsigned(type.dtype) ? infix(filled(0, type), "-", a) : prefix("-", a);
  if (op === "invert") return prefix("~", a);
  // On some back ends, != is false for NaN.
  if (op === "ne" && isFloat(type.dtype)) return prefix("!", infix(a, "==", b));
  if (OPERATORS.has(op)) return infix(a, OPERATORS.get(op)!, b);
  if (BUILT_INS.has(op)) return apply(BUILT_INS.get(op)!, ...args);
  throw new TypeError(
    `WebGPU has no function "${op}" on ${type.dtype}. Build for "wasm", or give it a lowering for the key "webgpu"`,
  );
}

function onBools(op: string, type: ExprType, args: readonly Code[]): Code {
  const [a, b] = args;
  const [and, or] = type.lanes === 1 ? ["&&", "||"] : ["&", "|"];
  if (op === "not") return prefix("!", a);
  if (op === "and" || op === "min") return infix(a, and, b);
  if (op === "or" || op === "max") return infix(a, or, b);
  if (op === "lt" || op === "le") return infix(prefix("!", a), op === "lt" ? and : or, b);
  return native(op === "xor" ? "ne" : op, type, args);
}

function countNarrowBits(op: string, type: ExprType, value: Code): Code {
  const bits = bitsOf(type.dtype);
  const word = { dtype: "int32", lanes: type.lanes } as const;
  const unsigned = convert(value, type.dtype, bits === 8 ? "uint8" : "uint16", type.lanes);
  const count = native(op, word, [convert(unsigned, "uint32", "int32", type.lanes)]);
  const own = op === "clz" ? infix(count, "-", filled(32 - bits, word)) : count;
  return convert(own, "int32", type.dtype, type.lanes);
}
