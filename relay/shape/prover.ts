// Proves that a polynomial is not negative: by its range, or else by replacing its newest atom with the bounds that the
// atom's arguments give. A proof that fails costs a check when the model runs, so each is kept short.

import { fromNumber, fromTerms, minus, numberOf, plus, type Polynomial, type Term, times } from "./polynomial.ts";

const MAX_STEPS = 64;

const verdicts = new WeakMap<Polynomial, boolean>();

export function provesNonNegative(goal: Polynomial): boolean {
  if (!verdicts.has(goal)) verdicts.set(goal, prove(goal, { steps: MAX_STEPS }));
  return verdicts.get(goal)!;
}

export function provesAtMost(a: Polynomial, b: Polynomial): boolean {
  return provesNonNegative(minus(b, a));
}

export function provesEqual(a: Polynomial, b: Polynomial): boolean {
  return a === b || (provesAtMost(a, b) && provesAtMost(b, a));
}

function prove(goal: Polynomial, budget: { steps: number }): boolean {
  if (goal.range[0] >= 0) return true;
  budget.steps--;
  if (goal.range[1] < 0 || budget.steps < 0) return false;
  const [term] = goal.terms.filter(isReplaceable).sort((a, b) => b.atoms[0].id - a.atoms[0].id);
  if (!term) return false;

  const [{ kind, args }, ...others] = term.atoms;
  const scale = fromTerms([{ coefficient: term.coefficient, atoms: others }]);
  const rest = fromTerms(goal.terms.filter((each) => each !== term));
  const isAdded = term.coefficient > 0;
  const holdsFor = (value: Polynomial): boolean => prove(plus(rest, times(scale, value)), budget);
  if (kind === "select") return args.slice(1).every(holdsFor);
  if (kind === (isAdded ? "max" : "min")) return args.some(holdsFor);
  if (kind !== "floorDiv") return args.every(holdsFor);

  const [dividend, by] = args;
  const divisor = numberOf(by);
  if (divisor === undefined) {
    return dividend.range[0] >= 0 && by.range[0] >= 0 && holdsFor(isAdded ? fromNumber(0) : dividend);
  }
  // The quotient times the divisor lies in dividend - divisor + 1..dividend, and a whole goal above -1 is at least 0.
  const bound = isAdded ? plus(dividend, 1 - divisor) : dividend;
  return prove(plus(plus(times(rest, divisor), times(scale, bound)), divisor - 1), budget);
}

function isReplaceable({ atoms: [newest, ...others] }: Term): boolean {
  return ["floorDiv", "min", "max", "broadcast", "select"].includes(newest?.kind) &&
    others.every(({ range }) => range[0] >= 0);
}
