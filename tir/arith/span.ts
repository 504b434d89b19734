// The window of an axis that some inner loops touch.

import { freeVariables, usesVariable } from "../analysis/uses.ts";
import { int32 } from "../build_expr.ts";
import type { Index, Var } from "../expr.ts";
import { mapOperands } from "../traverse.ts";
import type { Analyzer } from "./analyzer.ts";
import { boundPolynomial, type Sweep, sweepFor } from "./extreme.ts";
import type { Polynomial } from "./polynomial.ts";
import { constantPolynomial, fromPolynomial, isIndex, minus, plus, polynomialKey, toPolynomial } from "./polynomial.ts";
import { inScope, type Range } from "./reasoner.ts";
import { summaryOf } from "./summary.ts";

export { extremeOf } from "./extreme.ts";

/** From `base` up to but not including `base + extent`. */
export interface IndexSpan {
  /** Uses no inner variable, and reads no memory. */
  readonly base: Index;
  /** A constant, or in sizes alone. It may be below 1 when the inner loops are empty. */
  readonly extent: Index;
}

/** The first and last values of one index, and what is known wherever it is used. */
interface Reach {
  readonly first: Polynomial;
  readonly last: Polynomial;
  readonly analyzer: Analyzer;
}

/** A constant extent above this is more likely the limit of a size than the size of a tile. */
const MAX_TILE = 2 ** 16;

/** A window that holds all the indices, as the inner variables run. The analyzer knows the outer variables. */
export function spanOf(
  indices: readonly Index[],
  inner: ReadonlyMap<Var, Range>,
  analyzer: Analyzer,
): IndexSpan | undefined {
  const distinct = [...new Map(indices.map((index) => [polynomialKey(toPolynomial(index)), index])).values()];
  const sweeps = sweepsFor(distinct, inner, analyzer);
  const reaches = distinct.map((index, i) => reachOf(index, sweeps[i]));
  if (reaches.length === 0 || !reaches.every((reach) => reach !== undefined)) return undefined;
  const tight = spanFrom(lowest(reaches), reaches, analyzer);

  // A base without clamps keeps affine whatever is computed from it.
  const moving = new Set(inner.keys());
  const unclamped = distinct.map((index) => withoutClamps(index, moving));
  if (unclamped.every((index, i) => index === distinct[i])) return tight;
  const guesses = unclamped.map((index, i) => reachOf(index, sweeps[i]));
  const affine = guesses.every((guess) => guess !== undefined)
    ? spanFrom(lowest(guesses), reaches, analyzer)
    : undefined;
  return affine && (!tight || analyzer.canProve(affine.extent.le(tight.extent))) ? affine : tight;
}

/** Indices over the same loops share a sweep, and so its proofs. */
function sweepsFor(indices: readonly Index[], inner: ReadonlyMap<Var, Range>, analyzer: Analyzer): Sweep[] {
  const shared = new Map<string, Sweep>();
  return indices.map((index) => {
    const sweep = sweepFor(index, inner, analyzer);
    const key = [...sweep.variables.keys()].map((variable) => variable.id).join();
    if (!shared.has(key)) shared.set(key, sweep);
    return shared.get(key)!;
  });
}

function reachOf(index: Index, sweep: Sweep): Reach | undefined {
  const { analyzer } = sweep;
  const polynomial = toPolynomial(analyzer.simplify(index));
  const first = boundPolynomial(polynomial, "min", sweep);
  const last = boundPolynomial(polynomial, "max", sweep);
  return first && last && { first, last, analyzer };
}

/** A candidate for the base. `spanFrom` checks it. */
function lowest(reaches: readonly Reach[]): Polynomial {
  return reaches.slice(1).reduce((least, { first, analyzer }) => {
    if (analyzer.isNonNegative(minus(first, least))) return least;
    if (analyzer.isNonNegative(minus(least, first))) return first;
    return toPolynomial(fromPolynomial(least).min(fromPolynomial(first)));
  }, reaches[0].first);
}

function spanFrom(base: Polynomial, reaches: readonly Reach[], outside: Analyzer): IndexSpan | undefined {
  let extents: { extent: Index; analyzer: Analyzer }[] = [];
  for (const { first, last, analyzer } of reaches) {
    if (!analyzer.isNonNegative(minus(first, base))) return undefined;
    const needed = plus(minus(last, base), 1);
    if (extents.some(({ extent }) => analyzer.isNonNegative(minus(analyzer.exactValue(extent), needed)))) continue;
    const extent = extentFor(needed, analyzer);
    if (!extent) return undefined;
    extents = [...extents.filter((old) => !old.analyzer.canProve(old.extent.le(extent))), { extent, analyzer }];
  }
  const extent = extents.map(({ extent }) => extent).reduce((a, b) => a.max(b));
  return { base: outside.simplify(fromPolynomial(base)), extent: outside.simplify(extent) };
}

/** A bound of the length that holds for all values of the outer variables. */
function extentFor(length: Polynomial, analyzer: Analyzer): Index | undefined {
  const asIndex = (bound: Polynomial | undefined): Index | undefined =>
    bound && analyzer.isExact(bound) ? analyzer.simplify(fromPolynomial(bound)) : undefined;
  if (summaryOf(fromPolynomial(length)).sizesOnly) return asIndex(length);
  const tile = leastConstantAbove(length, analyzer);
  if (tile !== undefined) return int32(tile);
  return asIndex(boundPolynomial(length, "max", outerSweep(length, analyzer)));
}

function leastConstantAbove(length: Polynomial, analyzer: Analyzer): number | undefined {
  const holds = (limit: number): boolean => analyzer.isNonNegative(minus(constantPolynomial(limit), length));
  if (!holds(MAX_TILE)) return undefined;
  let enough = 1;
  while (enough < MAX_TILE && !holds(enough)) enough *= 2;
  let tooFew = Math.floor(enough / 2);
  while (enough - tooFew > 1) {
    const middle = (tooFew + enough) >> 1;
    if (holds(middle)) enough = middle;
    else tooFew = middle;
  }
  return enough;
}

/** Every variable but the sizes. */
function outerSweep(length: Polynomial, analyzer: Analyzer): Sweep {
  const loops = [...inScope(analyzer.facts)].flatMap(({ loop }) => loop ?? []).reverse();
  const users = [...length.terms.flatMap((term) => term.factors), ...loops.flatMap(({ min, extent }) => [min, extent])];
  const variables = new Map<Var, Range | undefined>();
  const ranged = new Set(loops.map((loop) => loop.variable));
  for (const variable of users.flatMap((user) => [...freeVariables(user)])) {
    if (!variable.isSize && !ranged.has(variable)) variables.set(variable, undefined);
  }
  for (const loop of loops) variables.set(loop.variable, loop);
  return { variables, analyzer };
}

/** Replaces each minimum or maximum that has just one moving operand by that operand. */
function withoutClamps(index: Index, inner: ReadonlySet<Var>): Index {
  if (index.kind !== "binary") return index;
  if (index.op === "min" || index.op === "max") {
    const moving = [index.a, index.b].filter((side) => usesVariable(side, inner));
    return moving.length === 1 ? withoutClamps(moving[0], inner) : index;
  }
  return mapOperands(index, (operand) => isIndex(operand) ? withoutClamps(operand, inner) : operand);
}
