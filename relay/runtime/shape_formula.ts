// Shape arithmetic as the VM does it: in doubles, which hold whole numbers exactly and do not wrap.

import { arrayClassOf, type ArrayType, type HostOutput } from "../../targets/runtime/mod.ts";
import type { SizeCheck } from "../ir/mod.ts";

const OPERATIONS = {
  add: (a: number, b: number) => a + b,
  sub: (a: number, b: number) => a - b,
  mul: (a: number, b: number) => a * b,
  div: (a: number, b: number) => b && Math.trunc(a / b),
  mod: (a: number, b: number) => b && a % b,
  floorDiv: (a: number, b: number) => b && Math.floor(a / b),
  floorMod: (a: number, b: number) => b && (a % b + b) % b,
  min: (a: number, b: number) => Math.min(a, b),
  max: (a: number, b: number) => Math.max(a, b),
  lt: (a: number, b: number) => Number(a < b),
  le: (a: number, b: number) => Number(a <= b),
  eq: (a: number, b: number) => Number(a === b),
  ne: (a: number, b: number) => Number(a !== b),
  select: (condition: number, a: number, b: number) => condition ? a : b,
  // These are for sizes that pass through floats.
  ratio: (a: number, b: number) => a / b,
  float32: Math.fround,
  floor: Math.floor,
  ceil: Math.ceil,
  trunc: Math.trunc,
  nearbyint: (a: number) => Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a),
  abs: Math.abs,
  sqrt: Math.sqrt,
  rsqrt: (a: number) => 1 / Math.sqrt(a),
  pow: Math.pow,
  exp: Math.exp,
  log: Math.log,
} as const;

/** A number, one of a frame's sizes, or an operation on formulas. */
export type ShapeFormula =
  | number
  | { readonly size: number }
  | readonly [keyof typeof OPERATIONS, ShapeFormula, ShapeFormula?, ShapeFormula?];

export function evaluateShape(formula: ShapeFormula | undefined, sizes: readonly number[]): number {
  if (typeof formula !== "object") return formula!;
  if ("size" in formula) return sizes[formula.size];
  const [op, a, b, c] = formula;
  const operation: (a: number, b: number, c: number) => number = OPERATIONS[op];
  // Adding 0 turns -0 into 0.
  return operation(evaluateShape(a, sizes), evaluateShape(b, sizes), evaluateShape(c, sizes)) + 0;
}

/** Throws unless the two values are as the check needs. */
export function checkSizes({ relation, message }: Omit<SizeCheck, "a" | "b">, a: number, b: number): void {
  if (a === b || (relation === "atMost" && a < b) || (relation === "stretches" && a === 1)) return;
  throw new RangeError(`${message}: ${a} against ${b}`);
}

export function tensorOfNumbers(values: readonly number[], { shape, dtype }: ArrayType): HostOutput {
  const data = new (arrayClassOf(dtype))(values.length);
  const isWide = data instanceof BigInt64Array || data instanceof BigUint64Array;
  values.forEach((value, i) => data[i] = isWide ? BigInt(value) : value);
  return { data, shape: [...shape], dtype };
}
