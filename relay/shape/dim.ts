// The extents in types. A static one is a plain number, which keeps the common case cheap and easy to read.

import { Analyzer, constantValue, type Index, int32, isExpr, print, sameExpr } from "../../tir/mod.ts";

/** A number, or arithmetic on sizes from `te.sizeVar`. */
export type Dim = number | Index;
export type Shape = readonly Dim[];

const analyzer = new Analyzer();

/** In its simplest form, so that equal extents tend to look alike. */
export function toDim(value: Dim): Dim {
  if (typeof value === "number") return value;
  const simplest = analyzer.simplify(value);
  return constantValue(simplest) ?? simplest;
}

function lifted(
  op: "add" | "sub" | "mul" | "floorDiv" | "min" | "max",
  onNumbers: (a: number, b: number) => number,
): (a: Dim, b: Dim) => Dim {
  return (a, b) => typeof a === "number" && typeof b === "number" ? onNumbers(a, b) + 0 : toDim(int32(a)[op](b));
}

export const add = lifted("add", (a, b) => a + b);
export const sub = lifted("sub", (a, b) => a - b);
export const mul = lifted("mul", (a, b) => a * b);
export const floorDiv = lifted("floorDiv", (a, b) => b && Math.floor(a / b));
export const min = lifted("min", Math.min);
export const max = lifted("max", Math.max);

export function ceilDiv(a: Dim, b: number): Dim {
  return floorDiv(add(a, b - 1), b);
}

export function product(shape: Shape): Dim {
  return shape.reduce(mul, 1);
}

/** Whether they are equal for all sizes. */
export function equal(a: Dim, b: Dim): boolean {
  if (typeof a === "number" || typeof b === "number") return a === b;
  return sameExpr(a, b) || analyzer.canProveEqual(a, b);
}

export function equalShapes(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((dim, axis) => equal(dim, b[axis]));
}

/** Whether it is below zero, if that is the same for all sizes. */
export function isNegative(dim: Dim): boolean | undefined {
  if (typeof dim === "number") return dim < 0;
  return analyzer.canProve(dim.ge(0)) ? false : analyzer.canProve(dim.lt(0)) || undefined;
}

export function isStatic(shape: readonly (Dim | null)[]): shape is readonly number[] {
  return shape.every((dim) => typeof dim === "number");
}

export function show(dim: Dim | null): string {
  if (dim === null) return "?";
  return typeof dim === "number" ? String(dim) : print(dim);
}

/** Plain data, such as an operator's attributes, with each symbolic extent in it rewritten. */
export function mapSymbolic<T>(data: T, map: (dim: Index) => Dim): T {
  if (typeof data !== "object" || data === null || ArrayBuffer.isView(data)) return data;
  if (isExpr(data)) return map(data as Index) as T;
  if (Array.isArray(data)) return data.map((item) => mapSymbolic(item, map)) as T;
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, mapSymbolic(value, map)])) as T;
}

export function symbolicIn(data: unknown): Index[] {
  if (typeof data !== "object" || data === null || ArrayBuffer.isView(data)) return [];
  return isExpr(data) ? [data as Index] : Object.values(data).flatMap(symbolicIn);
}
