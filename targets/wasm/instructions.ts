// Short ways to make Wasm instructions, and how TIR's types sit in Wasm's.
//
// Integers narrower than 32 bits are held extended to 32, in scalars and in vector lanes alike. A scalar bool is 0 or
// 1, and a lane of bools is a 32-bit mask. So any four lanes fit one v128, or two if they are 64 bits wide.

import { bitsOf, type DType, isFloat, isUnsigned, type Scalar } from "../../tir/dtype.ts";
import type { Instr, Local, ValueType } from "./module.ts";

/** The lanes of the vectors that loops are cut into. */
export const LANES = 4;

/** The instructions that give a value: one for a scalar, and one for each v128 of a vector. */
export type Parts = readonly Instr[];

/** The type of a TIR value. */
export interface Shape {
  readonly dtype: DType;
  readonly lanes: number;
}

export function scalarType(dtype: DType): Exclude<ValueType, "v128"> {
  return `${isFloat(dtype) ? "f" : "i"}${bitsOf(dtype) === 64 ? 64 : 32}`;
}

export function lanesPerPart(dtype: DType): number {
  return bitsOf(dtype) === 64 ? 2 : 4;
}

/** The opcode prefix for vectors of this type, such as "f32x4". */
export function vectorPrefix(dtype: DType): string {
  return `${scalarType(dtype)}x${lanesPerPart(dtype)}`;
}

export function partCount({ dtype, lanes }: Shape): number {
  return Math.ceil(lanes / lanesPerPart(dtype));
}

export function partType({ dtype, lanes }: Shape): ValueType {
  return lanes === 1 ? scalarType(dtype) : "v128";
}

/** The suffix of opcodes that care about sign. */
export function signSuffix(dtype: DType): string {
  return isFloat(dtype) ? "" : isUnsigned(dtype) ? "_u" : "_s";
}

export function op(name: string, ...args: Instr[]): Instr {
  return { kind: "op", op: name, args };
}

export function get(local: Local): Instr {
  return { kind: "get", local };
}

export function i32(value: number): Instr {
  return { kind: "const", type: "i32", value: value | 0 };
}

export function scalarConstant(dtype: DType, value: Scalar): Instr {
  const type = scalarType(dtype);
  return { kind: "const", type, value: type === "i64" ? BigInt(value) : value };
}

/** One v128 that holds the values, as lanes of this type. */
export function vectorConstant(dtype: DType, values: readonly Scalar[]): Instr {
  const view = new DataView(new ArrayBuffer(16));
  const type = scalarType(dtype);
  values.forEach((value, lane) => {
    if (type === "f32") view.setFloat32(4 * lane, Number(value), true);
    else if (type === "f64") view.setFloat64(8 * lane, Number(value), true);
    else if (type === "i64") view.setBigInt64(8 * lane, BigInt(value), true);
    else view.setInt32(4 * lane, dtype === "bool" ? -Number(value) : Number(value), true);
  });
  return { kind: "vector", bytes: new Uint8Array(view.buffer) };
}

/** Picks units of `bytes` bytes from `a` followed by `b`. Picks that are missing repeat the first. */
export function shuffleUnits(a: Instr, b: Instr, bytes: number, picks: readonly number[]): Instr {
  const lanes = Array.from({ length: 16 }, (_, i) => (picks[Math.floor(i / bytes)] ?? picks[0]) * bytes + i % bytes);
  return { kind: "op", op: "i8x16.shuffle", args: [a, b], lanes };
}

export function splat(dtype: DType, scalar: Instr): Instr {
  return op(`${vectorPrefix(dtype)}.splat`, toLane(dtype, scalar));
}

export function laneOf(dtype: DType, parts: Parts, lane: number): Instr {
  const width = lanesPerPart(dtype);
  const args = [parts[Math.floor(lane / width)]];
  const value: Instr = { kind: "op", op: `${vectorPrefix(dtype)}.extract_lane`, args, lanes: [lane % width] };
  return dtype === "bool" ? op("i32.and", value, i32(1)) : value;
}

export function withLane(dtype: DType, part: Instr, lane: number, scalar: Instr): Instr {
  return { kind: "op", op: `${vectorPrefix(dtype)}.replace_lane`, args: [part, toLane(dtype, scalar)], lanes: [lane] };
}

function toLane(dtype: DType, scalar: Instr): Instr {
  return dtype === "bool" ? op("i32.sub", i32(0), scalar) : scalar;
}

/** Groups one item for each lane by the v128 that the lane sits in. */
export function byPart<T>(dtype: DType, lanes: readonly T[]): T[][] {
  const width = lanesPerPart(dtype);
  return times(Math.ceil(lanes.length / width), (part) => lanes.slice(part * width, (part + 1) * width));
}

export function fromLanes(dtype: DType, scalars: readonly Instr[]): Parts {
  return byPart(dtype, scalars).map(([first, ...rest]) =>
    rest.reduce((part, scalar, i) => withLane(dtype, part, i + 1, scalar), splat(dtype, first))
  );
}

export function times<T>(length: number, make: (i: number) => T): T[] {
  return Array.from({ length }, (_, i) => make(i));
}
