// What every form of the attention kernel starts from.

import type { Condition, Expr, FloatType, Index } from "../../../tir/mod.ts";
import type { Builder } from "../../imperative/builder.ts";
import type { Tensor } from "../../tensor.ts";

export type Float = Expr<FloatType>;
export type Floats = Tensor<number, FloatType>;

/** Which rows of the result are zeros where a softmax would give NaN. */
export const ZERO_ROWS = ["masked", "undefined", "none"] as const;
export type ZeroRows = typeof ZERO_ROWS[number];

/** Its axes are the batch, the heads, the tokens and the keys. */
export interface Mask {
  readonly isBoolean: boolean;
  variesAlong(axis: number): boolean;
  read(at: Index[]): Expr;
}

/** The operands and options, checked and written out. */
export interface Problem {
  readonly q: Floats;
  readonly k: Floats;
  readonly v: Floats;
  readonly mask?: Mask;
  /** What the arithmetic is done in. */
  readonly dtype: FloatType;
  /** How many of the queries' heads share each head of the keys. */
  readonly group: Index;
  readonly keyLength: Index;
  /** The position of the first query among the keys. */
  readonly offset: Index;
  /** How many keys a query sees before and after its own position. Null is all of them. */
  readonly before: number | null;
  readonly after: number | null;
  readonly scale: Float;
  readonly softcap: number;
  readonly fill: number;
  readonly zeroRows: ZeroRows;
  /** What the sizes must satisfy, each with the message for when they do not. */
  readonly needs: readonly (readonly [Condition, ...(string | Index)[]])[];
}

export const HEADS = 1;
export const TOKENS = 2;

/** The rows of the queries that one task attends for: a run along one axis. They share their keys. */
export interface Rows {
  /** The batch, head and token of the first. */
  readonly first: readonly Index[];
  readonly axis: typeof HEADS | typeof TOKENS;
  readonly count: Index;
  /** A bound on `count` that depends on sizes alone. */
  readonly capacity: Index;
  readonly keyHead: Index;
}

export function tokenOf({ first, axis }: Rows, row: Index | number): Index {
  return axis === TOKENS ? first[TOKENS].add(row) : first[TOKENS];
}

/** A row's batch, head and token. One past the last is some row that exists, so a strip needs no guard. */
export function placeOf({ q }: Problem, { first, axis }: Rows, row: Index): Index[] {
  return first.with(axis, first[axis].add(row).min(q.shape[axis].sub(1)));
}

/** Keys from `start` on. */
export interface Keys {
  readonly start: Index;
  readonly count: Index;
}

export function inLanes(ir: Builder, count: number | Index, body: (lane: Index) => void): void {
  ir.for(count, body, { name: "lane", mode: "vectorized" });
}

export function unrolled(ir: Builder, count: number, body: (index: Index) => void): void {
  ir.for(count, body, { name: "u", mode: "unrolled" });
}
