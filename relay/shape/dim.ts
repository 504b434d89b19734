// The extents in types. They are whole numbers: an expression has the dtype int32, but its arithmetic never wraps. A
// static extent is a plain number, which keeps the common case cheap and easy to read.

import { TYPICAL_SIZE } from "../../schedule/mod.ts";
import { type Expr, type Index, isExpr, operandsOf as childrenOfExpr, print, type Var } from "../../tir/mod.ts";
import { broadcastExtent, choice, extreme, floorQuotient, isNonNegative, isZero, sidesOf } from "./atoms.ts";
import {
  atomOf,
  exactQuotient,
  fromNumber,
  minus,
  numberOf,
  plus,
  type Polynomial,
  polynomialBehind,
  times,
  toIndex,
} from "./polynomial.ts";
import { provesAtMost, provesEqual } from "./prover.ts";
import { type Quantity, readerOf } from "./read_expr.ts";
import { type Real, realKey, realSymbols } from "./reals.ts";

/** A number, or arithmetic on sizes from `te.sizeVar`. */
export type Dim = number | Index;
export type Shape = readonly Dim[];

/** A longer formula tells a reader nothing, and written out as a tree it can be vast. */
const MAX_SHOWN_NODES = 40;

export function polynomialOf(value: Dim): Polynomial {
  return typeof value === "number" ? fromNumber(value) : polynomialBehind(value) ?? readerOf()(value) as Polynomial;
}

/** A float that has no symbol is a number too. */
export function fromQuantity(value: Quantity): Dim {
  if (isExpr(value)) return value.kind === "const" ? Number(value.value) : value as Index;
  return numberOf(value) ?? toIndex(value);
}

/** In its normal form, so that equal extents tend to be one object. */
export function toDim(value: Dim): Dim {
  return typeof value === "number" ? value : fromQuantity(polynomialOf(value));
}

function lifted(
  operation: (a: Polynomial, b: Polynomial) => Polynomial,
  onNumbers: (a: number, b: number) => number,
): (a: Dim, b: Dim) => Dim {
  return (a, b) => {
    if (typeof a === "number" && typeof b === "number") return onNumbers(a, b) + 0;
    return fromQuantity(operation(polynomialOf(a), polynomialOf(b)));
  };
}

export const add = lifted(plus, (a, b) => a + b);
export const sub = lifted(minus, (a, b) => a - b);
export const mul = lifted(times, (a, b) => a * b);
export const floorDiv = lifted(floorQuotient, (a, b) => b && Math.floor(a / b));
export const min = lifted((a, b) => extreme("min", a, b), Math.min);
export const max = lifted((a, b) => extreme("max", a, b), Math.max);
export const broadcast = lifted(broadcastExtent, (a, b) => a === 1 ? b : a);
/** 1 where it holds, and 0 elsewhere. */
export const whetherLess = lifted((a, b) => isNonNegative(plus(minus(b, a), -1)), (a, b) => Number(a < b));
/** 1 where it holds, and 0 elsewhere. */
export const whetherEqual = lifted((a, b) => isZero(minus(a, b)), (a, b) => Number(a === b));

export function choose(condition: Dim, whenTrue: Dim, whenFalse: Dim): Dim {
  return fromQuantity(choice(polynomialOf(condition), polynomialOf(whenTrue), polynomialOf(whenFalse)));
}

export function ceilDiv(a: Dim, b: Dim): Dim {
  return floorDiv(add(a, sub(b, 1)), b);
}

export function product(shape: Shape): Dim {
  return shape.reduce(mul, 1);
}

/** Whether they are equal for all sizes. */
export function equal(a: Dim, b: Dim): boolean {
  return a === b || (typeof a !== "number" || typeof b !== "number") && provesEqual(polynomialOf(a), polynomialOf(b));
}

export function equalShapes(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((dim, axis) => equal(dim, b[axis]));
}

/** Of two that are equal, the one that is known sooner. */
export function plainer(a: Dim, b: Dim): Dim {
  const age = (value: Dim): number =>
    Math.max(-1, ...polynomialOf(value).terms.flatMap(({ atoms }) => atoms.map(({ id }) => id)));
  return age(b) < age(a) ? b : a;
}

/** Whether a ≤ b for all sizes. */
export function isAtMost(a: Dim, b: Dim): boolean {
  return typeof a === "number" && typeof b === "number" ? a <= b : provesAtMost(polynomialOf(a), polynomialOf(b));
}

/** Whether the second is 0 wherever the first is. */
export function vanishesWith(a: Dim, b: Dim): boolean {
  if (isAtMost(1, a)) return true;
  const part = polynomialOf(a);
  const atom = atomOf(part);
  if (atom?.kind === "broadcast") return atom.args.every((arg) => vanishesWith(fromQuantity(arg), b));
  if (atom?.kind === "symbol" && typeof b !== "number") {
    return substitution((size) => size === a ? 0 : undefined)(b) === 0;
  }
  if (sidesOf(polynomialOf(b)).includes(part)) return true;
  const scale = Math.abs(part.terms[0]?.coefficient ?? 1);
  return isAtMost(b, a) || exactQuotient(times(polynomialOf(b), scale), part) !== undefined;
}

export function isStatic(shape: readonly (Dim | null)[]): shape is readonly number[] {
  return shape.every((dim) => typeof dim === "number");
}

/** The symbols of an extent, or of a float that is worked out from extents. */
export function symbolsOf(value: Dim): readonly Var[] {
  if (typeof value === "number") return [];
  return value.dtype === "int32" ? polynomialOf(value).symbols : realSymbols(readerOf()(value) as Real);
}

/** The same for values that have the same normal form. */
export function keyOf(value: Dim): string {
  if (typeof value === "number" || value.dtype === "int32") return polynomialOf(value).key;
  return realKey(readerOf()(value) as Real);
}

/** Gives a function that puts values in place of symbols, and keeps those for which there is none. */
export function substitution(valueOf: (symbol: Var) => Dim | undefined): (value: Dim) => Dim {
  const read = readerOf({
    variable(symbol) {
      const value = valueOf(symbol);
      return value === undefined ? undefined : polynomialOf(value);
    },
  });
  return (value) => typeof value === "number" ? value : fromQuantity(read(value));
}

/** Its value where each size has its typical one. */
export function typicalOf(value: Dim, unhinted: number = TYPICAL_SIZE): number {
  return substitution((symbol) => symbol.typical ?? unhinted)(value) as number;
}

export function isShort(value: Index): boolean {
  const pending: Expr[] = [value];
  for (const node of pending) if (pending.push(...childrenOfExpr(node)) > MAX_SHOWN_NODES) return false;
  return true;
}

export function show(dim: Dim | null): string {
  if (typeof dim === "number") return String(dim);
  if (dim === null) return "?";
  return isShort(dim) ? print(dim) : `f(${[...new Set(symbolsOf(dim).map(({ name }) => name))].join(", ")})`;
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

export function symbolsIn(data: unknown): Var[] {
  return symbolicIn(data).flatMap(symbolsOf);
}
