// Shorthand for writing Wasm by hand in tests.

import type { Instr, Local } from "../../../targets/wasm/module.ts";

export const op = (op: string, ...args: Instr[]): Instr => ({ kind: "op", op, args });
export const i32 = (value: number): Instr => ({ kind: "const", type: "i32", value });
export const get = (local: Local): Instr => ({ kind: "get", local });
export const locals = (...names: string[]): Local[] => names.map((name) => ({ name, type: "i32" }));

export function load(address: Instr, offset = 0): Instr {
  return { kind: "memory", op: "i32.load", offset, args: [address] };
}

export function store(address: Instr, value: Instr, offset = 0): Instr {
  return { kind: "memory", op: "i32.store", offset, args: [address, value] };
}

export function when(condition: Instr, ...whenTrue: Instr[]): Instr {
  return { kind: "if", condition, whenTrue, whenFalse: [] };
}

export function repeatWhile(condition: Instr, ...body: Instr[]): Instr {
  const label = { name: "again" };
  return { kind: "loop", label, body: [when(condition, ...body, { kind: "branch", label })] };
}

/** Steps `counter` from its present value up to `end`. */
export function countTo(counter: Local, end: Instr, ...body: Instr[]): Instr {
  const step: Instr = { kind: "set", local: counter, value: op("i32.add", get(counter), i32(1)) };
  return repeatWhile(op("i32.lt_s", get(counter), end), ...body, step);
}

/** The address of an int32 in an array. */
export function element(array: Instr, index: Instr): Instr {
  return op("i32.add", array, op("i32.shl", index, i32(2)));
}
