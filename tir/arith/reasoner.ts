// Bounds, proofs and rewrites all call one another. They meet in these interfaces, which `Analyzer` implements.

import type { DType } from "../dtype.ts";
import type { Condition, Expr, Index, Var } from "../expr.ts";
import type { Bounds } from "./bounds.ts";
import type { Interval } from "./interval.ts";
import type { Polynomial } from "./polynomial.ts";

/** The values of a loop variable: from `min` up to but not including `min + extent`. */
export interface Range {
  readonly min: Index;
  readonly extent: Index;
}

/** The values coefficient · k + base. With a coefficient of 0 that is `base` alone; otherwise base < coefficient. */
export interface Modular {
  readonly coefficient: number;
  readonly base: number;
}

/** At least one of these polynomials is not negative. */
export type Clause = readonly Polynomial[];

/** What one step into a scope teaches. No fact reads memory, so no store can make one false. */
export interface Facts {
  readonly parent?: Facts;
  /** These include the parent's. */
  readonly bounds: Bounds;
  readonly clauses: readonly Clause[];
  /** Polynomials in sizes that count iterations or elements, and so do not overflow. */
  readonly counts?: readonly Polynomial[];
  readonly loop?: Range & { readonly variable: Var };
  readonly congruence?: Modular & { readonly key: string };
}

/** Something that learns as a walk enters loops, branches and bindings. */
export interface Scoped<Self> {
  withRange(variable: Var, min: Index, extent: Index): Self;
  withLet(variable: Var, value: Expr): Self;
  withCount(count: Index): Self;
  assuming(condition: Condition): Self;
}

export interface Reasoner extends Scoped<Reasoner> {
  readonly facts: Facts;
  interval(expr: Expr): Interval;
  modular(expr: Expr): Modular;
  canProve(condition: Condition): boolean;
  simplify<D extends DType>(expr: Expr<D>): Expr<D>;
  isNonNegative(polynomial: Polynomial): boolean;
  isExact(polynomial: Polynomial): boolean;
  exactValue(index: Index): Polynomial;
}

/** The facts of a scope and of those round it, innermost first. */
export function* inScope(innermost: Facts): Generator<Facts> {
  for (let facts: Facts | undefined = innermost; facts; facts = facts.parent) yield facts;
}

export function rangeOf(variable: Var, innermost: Facts): Range | undefined {
  for (const { loop } of inScope(innermost)) if (loop?.variable === variable) return loop;
  return undefined;
}
