// Proves inequalities with each monomial as one unknown: the facts and the goal's negation must contradict.

import type { Index } from "../expr.ts";
import { definitionsFor } from "./definitions.ts";
import { isInfeasible, type Row } from "./fourier_motzkin.ts";
import type { Interval } from "./interval.ts";
import { monomialKey, negated, plus, type Polynomial, polynomialKey } from "./polynomial.ts";
import { type Clause, type Facts, inScope, type Reasoner } from "./reasoner.ts";

/** Facts and case splits past these are ignored. Those nearest to the goal come first. */
const MAX_CLAUSES = 64;
const MAX_SPLITS = 7;

/** A clause with the strings that it is looked up by. Facts take part in many proofs, so theirs are made once. */
interface KeyedClause {
  readonly clause: Clause;
  readonly key: string;
  /** Of each term of each polynomial, in order. */
  readonly monomials: readonly string[];
}

function keyed(clause: Clause): KeyedClause {
  const monomials: string[] = [];
  for (const { terms } of clause) for (const { factors } of terms) monomials.push(monomialKey(factors));
  return { clause, key: clause.map(polynomialKey).join("|"), monomials };
}

const keyedFacts = new WeakMap<Facts, readonly KeyedClause[]>();

/** Those of a scope and of the scopes round it, innermost first. */
function clausesIn(innermost: Facts): KeyedClause[] {
  const all: KeyedClause[] = [];
  for (const facts of inScope(innermost)) {
    if (facts.clauses.length === 0) continue;
    if (!keyedFacts.has(facts)) keyedFacts.set(facts, facts.clauses.map(keyed));
    all.push(...keyedFacts.get(facts)!);
  }
  return all;
}

export function proveLinear(goal: Polynomial, reasoner: Reasoner): boolean {
  const denial = [plus(negated(goal), -1)];
  const known = definitionsFor([denial], reasoner).map(keyed).concat(clausesIn(reasoner.facts));
  const { clauses, columns, unknowns } = connectedTo(keyed(denial), known);
  if (clauses.length === 1) return false;

  const toRows = ({ clause, monomials }: KeyedClause): Row[] => {
    let next = 0;
    return clause.map(({ terms, constant }) => {
      const coefficients = unknowns.map(() => 0);
      for (const { coefficient } of terms) coefficients[columns.get(monomials[next++])!] = coefficient;
      return { coefficients, constant };
    });
  };
  return refute(
    clauses.filter(({ clause }) => clause.length === 1).map((only) => toRows(only)[0]),
    clauses.filter(({ clause }) => clause.length > 1).slice(0, MAX_SPLITS).map(toRows),
    unknowns.map((factors) => reasoner.facts.bounds.ofMonomial(factors)),
  );
}

interface System {
  readonly clauses: readonly KeyedClause[];
  /** The factors of each monomial. */
  readonly unknowns: readonly (readonly Index[])[];
  /** Where each monomial is among the unknowns, by its key. */
  readonly columns: ReadonlyMap<string, number>;
}

/** The distinct clauses that share a monomial with `start`, directly or through others. */
function connectedTo(start: KeyedClause, candidates: readonly KeyedClause[]): System {
  const clauses = new Map<string, KeyedClause>();
  const unknowns: (readonly Index[])[] = [];
  const columns = new Map<string, number>();
  const isUnknown = (monomial: string): boolean => columns.has(monomial);

  function add(found: KeyedClause): void {
    clauses.set(found.key, found);
    let next = 0;
    for (const { terms } of found.clause) {
      for (const { factors } of terms) {
        const monomial = found.monomials[next++];
        if (!isUnknown(monomial)) columns.set(monomial, unknowns.length);
        unknowns[columns.get(monomial)!] = factors;
      }
    }
  }

  let waiting = candidates;
  let reached = [start];
  while (reached.length > 0 && clauses.size < MAX_CLAUSES) {
    for (const found of reached) if (clauses.size < MAX_CLAUSES) add(found);
    const apart: KeyedClause[] = [];
    reached = [];
    for (const candidate of waiting) (candidate.monomials.some(isUnknown) ? reached : apart).push(candidate);
    waiting = apart;
  }
  return { clauses: [...clauses.values()], unknowns, columns };
}

function refute(rows: readonly Row[], splits: readonly (readonly Row[])[], box: readonly Interval[]): boolean {
  if (isInfeasible(rows, box)) return true;
  return splits.length > 0 && splits[0].every((row) => refute([...rows, row], splits.slice(1), box));
}
