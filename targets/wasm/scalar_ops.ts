// The instructions for each operation on scalars.

import { bitsOf, type DType, isFloat, isInt, isUnsigned } from "../../tir/mod.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import { i32, op, scalarConstant, scalarType, signSuffix } from "./instructions.ts";
import type { Instr } from "./module.ts";

/** An operation apart from its operands. `name` is a node's `op`, or else its kind. */
export interface Operation {
  readonly name: string;
  /** The type of the values operated on. For a select, that is not the condition's. */
  readonly from: DType;
  readonly to: DType;
}

/** Operations that Wasm has, for scalars and vectors, under this name or its own. A `*` stands for the sign suffix. */
export const COMMON_OPCODES: Readonly<Record<string, string>> = {
  add: "add",
  sub: "sub",
  mul: "mul",
  div: "div",
  shiftLeft: "shl",
  shiftRight: "shr*",
  lt: "lt*",
  le: "le*",
  eq: "eq",
  ne: "ne",
  sqrt: "sqrt",
  abs: "abs",
  floor: "floor",
  ceil: "ceil",
  trunc: "trunc",
  nearbyint: "nearest",
};

const SCALAR_OPCODES: Readonly<Record<string, string>> = {
  ...COMMON_OPCODES,
  and: "and",
  or: "or",
  xor: "xor",
  "wasm.div": "div*",
  "wasm.mod": "rem*",
  copysign: "copysign",
  popcount: "popcnt",
  clz: "clz",
};

/** Operations that can carry a narrow integer out of its range. */
export const OVERFLOWING: ReadonlySet<string> = new Set(["add", "sub", "mul", "neg", "invert", "cast", "reinterpret"]);

export function emitScalarOp(operation: Operation, args: readonly Instr[], builder: FunctionBuilder): Instr {
  const result = unwrapped(operation, args, builder);
  const { name, to } = operation;
  if (!isInt(to) || bitsOf(to) >= 32 || !OVERFLOWING.has(name)) return result;
  return isUnsigned(to) ? op("i32.and", result, i32(2 ** bitsOf(to) - 1)) : op(`i32.extend${bitsOf(to)}_s`, result);
}

function unwrapped({ name, from, to }: Operation, args: readonly Instr[], builder: FunctionBuilder): Instr {
  const type = scalarType(from);
  const [a, b, c] = args;
  switch (name) {
    case "cast":
      return convert(a, from, to);
    case "reinterpret":
      return type === scalarType(to) ? a : op(`${scalarType(to)}.reinterpret_${type}`, a);
    case "neg":
      return isFloat(from) ? op(`${type}.neg`, a) : op(`${type}.sub`, scalarConstant(from, 0), a);
    case "not":
      return op("i32.eqz", a);
    case "invert":
      return op(`${type}.xor`, a, scalarConstant(from, -1));
    case "select":
      return op("select", b, c, a);
    case "min":
    case "max": {
      if (isFloat(from)) return op(`${type}.${name}`, a, b);
      const x = builder.keep(a, type);
      const y = builder.keep(b, type);
      return op("select", x, y, op(`${type}.${name === "min" ? "lt" : "gt"}${signSuffix(from)}`, x, y));
    }
    default:
      if (!Object.hasOwn(SCALAR_OPCODES, name)) throw new Error(`Wasm has no operation ${JSON.stringify(name)}`);
      return op(`${type}.${SCALAR_OPCODES[name].replace("*", signSuffix(from))}`, ...args);
  }
}

function convert(value: Instr, from: DType, to: DType): Instr {
  const source = scalarType(from);
  const target = scalarType(to);
  if (source === target) return value;
  if (isFloat(from) && isFloat(to)) return op(target === "f64" ? "f64.promote_f32" : "f32.demote_f64", value);
  if (isFloat(from)) return op(`${target}.trunc_sat_${source}${signSuffix(to)}`, value);
  if (isFloat(to)) return op(`${target}.convert_${source}${signSuffix(from)}`, value);
  return op(target === "i64" ? `i64.extend_i32${signSuffix(from)}` : "i32.wrap_i64", value);
}
