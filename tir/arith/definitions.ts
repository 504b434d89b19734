// The linear inequalities that tie an atom to its operands.

import type { Binary, Index } from "../expr.ts";
import type { Polynomial } from "./polynomial.ts";
import { atomKey, minus, monomial, negated, plus, soleFactor, times, toPolynomial } from "./polynomial.ts";
import type { Clause, Reasoner } from "./reasoner.ts";

/** Atoms past this many stay opaque, but for their intervals. */
const MAX_DEFINED_ATOMS = 24;

/** Defines the atoms in the clauses, and then the atoms in those definitions. */
export function definitionsFor(clauses: readonly Clause[], reasoner: Reasoner): Clause[] {
  const all = [...clauses];
  const defined = new Set<string>();
  for (const clause of all) {
    for (const atom of clause.flatMap(({ terms }) => terms.map(soleFactor))) {
      if (!atom || atom.kind === "var" || defined.has(atomKey(atom)) || defined.size >= MAX_DEFINED_ATOMS) continue;
      defined.add(atomKey(atom));
      all.push(...define(atom, reasoner));
    }
  }
  return all.slice(clauses.length);
}

export function equality(a: Polynomial, b: Polynomial): Clause[] {
  return [[minus(a, b)], [minus(b, a)]];
}

function define(atom: Index, reasoner: Reasoner): Clause[] {
  const self = monomial([atom]);
  if (atom.kind === "checkedIndex") return [[plus(minus(reasoner.exactValue(atom.extent), self), -1)]];
  if (atom.kind !== "binary") return [];
  switch (atom.op) {
    case "min":
    case "max": {
      const gaps = [atom.a, atom.b].map((operand) => minus(reasoner.exactValue(operand), self));
      const slack = atom.op === "min" ? gaps : gaps.map(negated);
      return [[slack[0]], [slack[1]], slack.map(negated)];
    }
    case "floorDiv":
    case "floorMod":
      return defineDivision(atom, reasoner);
    case "div":
    case "mod": {
      const agree = [atom.a, atom.b].every((operand) => reasoner.isNonNegative(reasoner.exactValue(operand)));
      if (!agree) return [];
      return equality(self, reasoner.exactValue(atom.op === "div" ? atom.a.floorDiv(atom.b) : atom.a.floorMod(atom.b)));
    }
    case "add":
    case "sub":
    case "mul":
      // A sum that might have wrapped where a fact was learnt may be known not to here.
      return reasoner.isExact(toPolynomial(atom)) ? equality(self, toPolynomial(atom)) : [];
    default:
      return [];
  }
}

function defineDivision(atom: Binary<"int32">, reasoner: Reasoner): Clause[] {
  const dividend = reasoner.exactValue(atom.a);
  const divisor = reasoner.exactValue(atom.b);
  const largestRemainder = plus(divisor, -1);
  if (!reasoner.isNonNegative(largestRemainder)) return [];
  const self = monomial([atom]);
  const multiple = times(atom.op === "floorDiv" ? self : reasoner.exactValue(atom.a.floorDiv(atom.b)), divisor);
  if (!multiple) return [];
  const remainder = minus(dividend, multiple);
  const clauses: Clause[] = [[remainder], [minus(largestRemainder, remainder)]];
  if (atom.op === "floorMod") clauses.push(...equality(self, remainder));
  // With a symbolic divisor, `multiple` is opaque and the above says little.
  if (divisor.terms.length > 0 && reasoner.isNonNegative(dividend)) clauses.push([self], [minus(dividend, self)]);
  return clauses;
}
