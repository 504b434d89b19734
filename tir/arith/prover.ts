// Proves that a polynomial is not negative: by its interval, then by linear arithmetic, and then by trading the goal for
// one with fewer products, symbolic divisions or selects.

import type { Index } from "../expr.ts";
import { isFactorOfCount } from "./counts.ts";
import { proveLinear } from "./linear_prover.ts";
import {
  cofactor,
  constantPolynomial,
  minus,
  negated,
  plus,
  type Polynomial,
  replaceFactor,
  soleFactor,
  type Term,
  times,
  withoutTerm,
} from "./polynomial.ts";
import { rangeOf, type Reasoner } from "./reasoner.ts";

/** How many times one goal may be traded for another. */
const MAX_TRADES = 8;
const MAX_SELECTS = 3;

export function proveNonNegative(goal: Polynomial, reasoner: Reasoner, trades = MAX_TRADES): boolean {
  const { min, max } = reasoner.facts.bounds.ofPolynomial(goal);
  if (min >= 0 || max < 0) return min >= 0;
  if (proveLinear(goal, reasoner) || isPositiveFactor(plus(goal, 1), reasoner)) return true;
  if (trades === 0) return false;
  const stronger = withoutDivision(goal, reasoner) ?? withoutProduct(goal, reasoner);
  return stronger ? proveNonNegative(stronger, reasoner, trades - 1) : proveByCases(goal, reasoner, trades);
}

function isPositiveFactor(factor: Polynomial, reasoner: Reasoner): boolean {
  if (!isFactorOfCount(factor, reasoner)) return false;
  return reasoner.facts.bounds.ofPolynomial(factor).min >= 0 || proveLinear(factor, reasoner);
}

/** For a positive d, a / d ≥ r just if a ≥ r · d, and a / d ≤ r just if a < (r + 1) · d. */
function withoutDivision(goal: Polynomial, reasoner: Reasoner): Polynomial | undefined {
  for (const term of goal.terms) {
    const atom = soleFactor(term);
    if (atom?.kind !== "binary" || atom.op !== "floorDiv" || Math.abs(term.coefficient) !== 1) continue;
    const divisor = reasoner.exactValue(atom.b);
    const isLinear = divisor.terms.length === 0 && !hasSymbolicDivision(reasoner.exactValue(atom.a));
    if (isLinear || !reasoner.isNonNegative(plus(divisor, -1))) continue;
    const dividend = reasoner.exactValue(atom.a);
    const rest = withoutTerm(goal, term);
    const scaled = times(term.coefficient > 0 ? rest : plus(rest, 1), divisor);
    if (scaled) return term.coefficient > 0 ? plus(scaled, dividend) : plus(minus(scaled, dividend), -1);
  }
  return undefined;
}

function hasSymbolicDivision({ terms }: Polynomial): boolean {
  return terms.map(soleFactor).some((atom) =>
    atom?.kind === "binary" && atom.op === "floorDiv" && atom.b.kind !== "const"
  );
}

/** Replaces a factor of a product by its worst case: i · m ≤ (n - 1) · m. */
function withoutProduct(goal: Polynomial, reasoner: Reasoner): Polynomial | undefined {
  for (const term of goal.terms) {
    if (term.factors.length === 1) continue;
    for (const factor of term.factors) {
      const worst = worstCase(term, factor, reasoner);
      if (worst) return replaceFactor(goal, term, factor, worst);
    }
  }
  return undefined;
}

function worstCase(term: Term, factor: Index, reasoner: Reasoner): Polynomial | undefined {
  const limits = limitsOf(factor, reasoner);
  if (!limits) return undefined;
  const scale = cofactor(term, factor);
  if (reasoner.isNonNegative(scale)) return limits.least;
  return reasoner.isNonNegative(negated(scale)) ? limits.greatest : undefined;
}

function limitsOf(atom: Index, reasoner: Reasoner): { least: Polynomial; greatest: Polynomial } | undefined {
  const from = (least: Polynomial, extent: Index) => ({
    least,
    greatest: plus(plus(least, reasoner.exactValue(extent)), -1),
  });
  if (atom.kind === "checkedIndex") return from(constantPolynomial(0), atom.extent);
  if (atom.kind === "binary" && atom.op === "floorMod" && reasoner.canProve(atom.b.gt(0))) {
    return from(constantPolynomial(0), atom.b);
  }
  const range = atom.kind === "var" ? rangeOf(atom, reasoner.facts) : undefined;
  return range && from(reasoner.exactValue(range.min), range.extent);
}

function proveByCases(goal: Polynomial, reasoner: Reasoner, trades: number): boolean {
  const selects = goal.terms.flatMap((term) => {
    const atom = soleFactor(term);
    return atom?.kind === "select" || atom?.kind === "ifThenElse" ? [{ term, atom }] : [];
  });
  if (selects.length === 0 || selects.length > MAX_SELECTS) return false;
  const [{ term, atom }] = selects;
  const holds = (value: Index, inside: Reasoner): boolean => {
    const replaced = replaceFactor(goal, term, atom, inside.exactValue(value));
    return replaced !== undefined && proveNonNegative(replaced, inside, trades - 1);
  };
  return holds(atom.whenTrue, reasoner.assuming(atom.condition)) &&
    holds(atom.whenFalse, reasoner.assuming(atom.condition.not()));
}
