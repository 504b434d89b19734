// Proves inequalities with each monomial as one unknown: the facts and the goal's negation must contradict.

import type { Index } from "../expr.ts";
import { definitionsFor } from "./definitions.ts";
import { isInfeasible, type Row } from "./fourier_motzkin.ts";
import type { Interval } from "./interval.ts";
import { monomialKey, negated, plus, type Polynomial, polynomialKey } from "./polynomial.ts";
import { type Clause, inScope, type Reasoner } from "./reasoner.ts";

/** Facts and case splits past these are ignored. Those nearest to the goal come first. */
const MAX_CLAUSES = 64;
const MAX_SPLITS = 7;

export function proveLinear(goal: Polynomial, reasoner: Reasoner): boolean {
  const denial = [plus(negated(goal), -1)];
  const known = definitionsFor([denial], reasoner);
  for (const { clauses } of inScope(reasoner.facts)) known.push(...clauses);
  const { clauses, unknowns } = connectedTo(denial, known);
  if (clauses.length === 1) return false;

  const keys = [...unknowns.keys()];
  const toRow = ({ terms, constant }: Polynomial): Row => {
    const coefficients = keys.map(() => 0);
    for (const term of terms) coefficients[keys.indexOf(monomialKey(term.factors))] = term.coefficient;
    return { coefficients, constant };
  };
  return refute(
    clauses.filter((clause) => clause.length === 1).map(([only]) => toRow(only)),
    clauses.filter((clause) => clause.length > 1).slice(0, MAX_SPLITS).map((clause) => clause.map(toRow)),
    [...unknowns.values()].map((factors) => reasoner.facts.bounds.ofMonomial(factors)),
  );
}

/** The distinct clauses that share a monomial with `start`, directly or through others. */
function connectedTo(
  start: Clause,
  candidates: readonly Clause[],
): { clauses: Clause[]; unknowns: Map<string, readonly Index[]> } {
  const clauses = new Map<string, Clause>();
  const unknowns = new Map<string, readonly Index[]>();
  const touches = ({ terms }: Polynomial): boolean => terms.some((term) => unknowns.has(monomialKey(term.factors)));
  let waiting = candidates;
  let reached = [start];
  while (reached.length > 0) {
    for (const clause of reached) {
      if (clauses.size === MAX_CLAUSES) break;
      clauses.set(clause.map(polynomialKey).join("|"), clause);
      for (const { terms } of clause) for (const { factors } of terms) unknowns.set(monomialKey(factors), factors);
    }
    reached = waiting.filter((clause) => clause.some(touches));
    waiting = waiting.filter((clause) => !clause.some(touches));
  }
  return { clauses: [...clauses.values()], unknowns };
}

function refute(rows: readonly Row[], splits: readonly (readonly Row[])[], box: readonly Interval[]): boolean {
  if (isInfeasible(rows, box)) return true;
  return splits.length > 0 && splits[0].every((row) => refute([...rows, row], splits.slice(1), box));
}
