// The one thing taken on trust: a loop's extent or a buffer's element count, written in sizes, does not overflow.

import { MAX_EXTENT } from "../dtype.ts";
import type { Index } from "../expr.ts";
import { contains, INT32 } from "./interval.ts";
import { proveLinear } from "./linear_prover.ts";
import { longDivide, minus, plus, type Polynomial, toPolynomial } from "./polynomial.ts";
import { inScope, type Reasoner } from "./reasoner.ts";
import { summaryOf } from "./summary.ts";

/** Above the longest axis, so that an axis may be padded; below 2³¹, so that a count may be rounded up to a tile. */
export const MAX_COUNT = 1.5 * MAX_EXTENT;

/** The sums of sizes in an extent, without their constants. Splitting a loop hides its count inside a division. */
export function countsIn(extent: Index): Polynomial[] {
  const { terms } = toPolynomial(extent);
  const nested = terms.flatMap((term) => term.factors).flatMap((atom) => {
    if (atom.kind !== "binary") return [];
    if (atom.op === "floorDiv" || atom.op === "div") return countsIn(atom.a);
    return atom.op === "max" ? [...countsIn(atom.a), ...countsIn(atom.b)] : [];
  });
  return terms.length > 0 && summaryOf(extent).sizesOnly ? [{ terms, constant: 0 }, ...nested] : nested;
}

/** Whether it divides a count that is not zero, as m does inside a loop over n · m. Then it is exact, and not zero. */
export function isFactorOfCount(factor: Polynomial, reasoner: Reasoner): boolean {
  const inSizes = factor.terms.every((term) => term.factors.every((atom) => summaryOf(atom).sizesOnly));
  if (factor.terms.length === 0 || !inSizes) return false;
  for (const { counts = [] } of inScope(reasoner.facts)) {
    for (const count of counts) {
      const { remainder } = longDivide(count, factor);
      if (remainder.terms.length > 0) continue;
      const multiple = minus(count, remainder);
      const interval = reasoner.facts.bounds.ofPolynomial(multiple);
      if (contains(INT32, interval) && (interval.min > 0 || proveLinear(plus(multiple, -1), reasoner))) return true;
    }
  }
  return false;
}

/** Whether division by it is undone by multiplication. */
export function isNonZero(divisor: Index, reasoner: Reasoner): boolean {
  return reasoner.canProve(divisor.ne(0)) || isFactorOfCount(toPolynomial(divisor), reasoner);
}
