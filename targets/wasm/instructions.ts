// Short ways to make Wasm instructions, and how TIR's types sit in Wasm's.
//
// A scalar integer of under 32 bits is held extended to 32, and a scalar bool is 0 or 1. A vector is a list of v128s,
// its parts, with lanes as wide as its dtype. Lanes of the last part that it does not fill may hold anything. A vector
// of bools is held as one of integers: see masks.ts.

import { bitsOf, bytesOf, type DType, isFloat, isUnsigned, type Scalar } from "../../tir/mod.ts";
import type { Instr, Local, ValueType } from "./module.ts";

/** The size of a v128. */
export const PART_BYTES = 16;

/** The instructions that give a value: one for a scalar, and one for each v128 of a vector. */
export type Parts = readonly Instr[];

/** The type of a TIR value. */
export interface Shape {
  readonly dtype: DType;
  readonly lanes: number;
}

/** A value, and the type in which it is held. */
export interface Vector extends Shape {
  readonly parts: Parts;
}

export function scalarType(dtype: DType): Exclude<ValueType, "v128"> {
  return `${isFloat(dtype) ? "f" : "i"}${bitsOf(dtype) === 64 ? 64 : 32}`;
}

export function lanesPerPart(dtype: DType): number {
  return PART_BYTES / bytesOf(dtype);
}

/** The opcode prefix for vectors of this type, such as "f32x4". */
export function vectorPrefix(dtype: DType): string {
  return `${isFloat(dtype) ? "f" : "i"}${bitsOf(dtype)}x${lanesPerPart(dtype)}`;
}

export function partCount({ dtype, lanes }: Shape): number {
  return Math.ceil(lanes / lanesPerPart(dtype));
}

export function partType({ dtype, lanes }: Shape): ValueType {
  return lanes === 1 ? scalarType(dtype) : "v128";
}

/** The suffix of opcodes that care about sign. */
export function signSuffix(dtype: DType): string {
  if (isFloat(dtype)) return "";
  return isUnsigned(dtype) ? "_u" : "_s";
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
  const view = new DataView(new ArrayBuffer(PART_BYTES));
  const bytes = bytesOf(dtype);
  values.forEach((value, lane) => {
    const at = lane * bytes;
    if (dtype === "float32") view.setFloat32(at, Number(value), true);
    else if (dtype === "float64") view.setFloat64(at, Number(value), true);
    else if (bytes === 8) view.setBigInt64(at, BigInt(value), true);
    else if (bytes === 4) view.setInt32(at, Number(value), true);
    else if (bytes === 2) view.setInt16(at, Number(value), true);
    else view.setInt8(at, Number(value));
  });
  return { kind: "vector", bytes: new Uint8Array(view.buffer) };
}

/** Picks units of `bytes` bytes from `a` followed by `b`. Picks that are missing repeat the first. */
export function shuffleUnits(a: Instr, b: Instr, bytes: number, picks: readonly number[]): Instr {
  const lanes = times(PART_BYTES, (i) => (picks[Math.floor(i / bytes)] ?? picks[0]) * bytes + i % bytes);
  return { kind: "op", op: "i8x16.shuffle", args: [a, b], lanes };
}

export function splat(dtype: DType, scalar: Instr): Instr {
  return op(`${vectorPrefix(dtype)}.splat`, scalar);
}

export function laneOf(dtype: DType, parts: Parts, lane: number): Instr {
  const width = lanesPerPart(dtype);
  const opcode = `${vectorPrefix(dtype)}.extract_lane${bitsOf(dtype) < 32 ? signSuffix(dtype) : ""}`;
  return { kind: "op", op: opcode, args: [parts[Math.floor(lane / width)]], lanes: [lane % width] };
}

export function withLane(dtype: DType, part: Instr, lane: number, scalar: Instr): Instr {
  return { kind: "op", op: `${vectorPrefix(dtype)}.replace_lane`, args: [part, scalar], lanes: [lane] };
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
