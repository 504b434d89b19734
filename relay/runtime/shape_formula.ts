// Shape arithmetic as the VM does it: in doubles, which hold whole numbers exactly and do not wrap.

import { arrayClassOf, type ArrayType, type HostOutput, SIZE_OPERATORS } from "../../targets/runtime/mod.ts";
import type { SizeCheck } from "../ir/mod.ts";

const OPERATIONS: Readonly<Record<string, (a: number, b: number, c: number) => number>> = {
  ...SIZE_OPERATORS,
  lt: (a, b) => Number(a < b),
  le: (a, b) => Number(a <= b),
  eq: (a, b) => Number(a === b),
  ne: (a, b) => Number(a !== b),
  select: (condition, a, b) => condition ? a : b,
  // These are for sizes that pass through floats.
  ratio: (a, b) => a / b,
  float32: Math.fround,
  floor: Math.floor,
  ceil: Math.ceil,
  trunc: Math.trunc,
  nearbyint: (a) => Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a),
  abs: Math.abs,
  sqrt: Math.sqrt,
  rsqrt: (a) => 1 / Math.sqrt(a),
  pow: Math.pow,
  exp: Math.exp,
  log: Math.log,
};

/** A number, one of a frame's sizes, or an operation on formulas. */
export type ShapeFormula =
  | number
  | { readonly size: number }
  | readonly [string, ShapeFormula, ShapeFormula?, ShapeFormula?];

export function evaluateShape(formula: ShapeFormula | undefined, sizes: readonly number[]): number {
  if (typeof formula !== "object") return formula!;
  if ("size" in formula) return sizes[formula.size];
  const [op, a, b, c] = formula;

  // Adding 0 turns -0 into 0.
  return OPERATIONS[op](evaluateShape(a, sizes), evaluateShape(b, sizes), evaluateShape(c, sizes)) + 0;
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
