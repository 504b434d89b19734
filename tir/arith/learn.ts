// The facts that a loop, a binding or a condition adds to those outside it.

import { constantValue } from "../build_expr.ts";
import type { Compare, Condition, Expr, Index, Var } from "../expr.ts";
import { Bounds } from "./bounds.ts";
import { comparisonClauses, withoutNot } from "./conditions.ts";
import { MAX_COUNT } from "./counts.ts";
import { definitionsFor, equality } from "./definitions.ts";
import { between, point } from "./interval.ts";
import { atomKey, isIndex, minus, negated, plus, type Polynomial, polynomialKey, toPolynomial } from "./polynomial.ts";
import type { Clause, Facts, Reasoner } from "./reasoner.ts";
import { summaryOf } from "./summary.ts";

function learn(clauses: readonly Clause[], outside: Reasoner): Facts {
  const bounds = new Bounds(outside.facts.bounds);
  for (const clause of clauses) if (clause.length === 1) bounds.restrictToNonNegative(clause[0]);
  // The bounds say all there is to say about a single monomial.
  const relations = clauses.filter((clause) => clause.length > 1 || clause[0].terms.length > 1);
  return { parent: outside.facts, bounds, clauses: [...relations, ...definitionsFor(clauses, outside)] };
}

export function learnCounts(counts: readonly Polynomial[], outside: Reasoner): Facts {
  const limits = counts.flatMap((count) => [[plus(count, MAX_COUNT)], [plus(negated(count), MAX_COUNT)]]);
  const bounds = new Bounds(outside.facts.bounds);
  for (const [limit] of limits) bounds.restrictToNonNegative(limit);
  return { parent: outside.facts, bounds, clauses: limits.filter(([limit]) => limit.terms.length > 1), counts };
}

export function learnRange(variable: Var, min: Index, extent: Index, outside: Reasoner): Facts {
  const hasMin = summaryOf(min).pure;
  const hasExtent = summaryOf(extent).pure;
  const clauses: Clause[] = [];
  if (hasMin) {
    const offset = minus(toPolynomial(variable as Index), outside.exactValue(min));
    clauses.push([offset]);
    if (hasExtent) clauses.push([plus(minus(outside.exactValue(extent), offset), -1)]);
  }
  const facts = learn(clauses, outside);
  const first = outside.interval(min);
  facts.bounds.restrict(variable, between(first.min, first.max + outside.interval(extent).max - 1));
  return hasMin && hasExtent ? { ...facts, loop: { variable, min, extent } } : facts;
}

export function learnValue(variable: Var, value: Expr, outside: Reasoner): Facts {
  const isKnown = isIndex(variable) && isIndex(value) && summaryOf(value).pure;
  const facts = learn(isKnown ? equality(toPolynomial(variable), outside.exactValue(value)) : [], outside);
  facts.bounds.restrict(variable, outside.interval(value));
  return { ...facts, congruence: { key: atomKey(variable), ...outside.modular(value) } };
}

/** For a pure scalar condition that is no conjunction. */
export function learnCondition(condition: Condition, outside: Reasoner): Facts {
  const facts = learn(clausesOf(condition, outside), outside);
  if (condition.kind === "unary") facts.bounds.restrict(condition.value, point(0));
  else facts.bounds.restrict(condition, point(1));
  return condition.kind === "compare" ? { ...facts, congruence: congruenceOf(condition) } : facts;
}

/** Clauses that follow from the condition. They may say less than it does. */
function clausesOf(condition: Condition, reasoner: Reasoner): Clause[] {
  if (condition.kind === "compare" && isIndex(condition.a) && isIndex(condition.b)) {
    return comparisonClauses(condition.op, minus(reasoner.exactValue(condition.b), reasoner.exactValue(condition.a)));
  }
  if (condition.kind !== "binary" || condition.op !== "or") return [];
  const [left, right] = [condition.a, condition.b].map((side) => clausesOf(withoutNot(side), reasoner));
  return left.length === 1 || right.length === 1 ? left.flatMap((a) => right.map((b) => [...a, ...b])).slice(0, 2) : [];
}

/** Reads x % c == r. */
function congruenceOf({ op, a, b }: Compare): Facts["congruence"] {
  const [remainder, base] = a.kind === "const" ? [b, constantValue(a)] : [a, constantValue(b)];
  if (op !== "eq" || base === undefined || remainder.kind !== "binary" || !isIndex(remainder.a)) return undefined;
  const coefficient = constantValue(remainder.b) ?? 0;
  if ((remainder.op !== "floorMod" && remainder.op !== "mod") || coefficient <= 0) return undefined;
  return { key: polynomialKey(toPolynomial(remainder.a)), coefficient, base };
}
