// Turns equations between extents into a rewriting, under which the two sides of each look alike.
//
//   mask = past + n, broadcast(n, m) = n      ⇒      mask → past + n, broadcast(n, m) → n

import type { Expr, Var } from "../../tir/mod.ts";
import { type Dim, fromQuantity, polynomialOf } from "./dim.ts";
import type { Atom, Polynomial } from "./polynomial.ts";
import { commonFactor, exactQuotient, fromTerms, minus, times, toIndex } from "./polynomial.ts";
import { provesNonNegative } from "./prover.ts";
import { type Quantity, readerOf } from "./read_expr.ts";

/** Solving for a symbol changes the atoms round it, so their rules are found again. That settles in a few rounds. */
const MAX_ROUNDS = 4;

export interface Equation {
  readonly a: Dim;
  readonly b: Dim;
}

export class Rewriting {
  readonly #rules = new Map<Atom, Polynomial>();
  #read = this.#reader();

  /** `stepOf` says when a symbol gets its value: at -1 if that is before the model runs. */
  constructor(equations: readonly Equation[], private readonly stepOf: (symbol: Var) => number) {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const isSymbol = ({ kind }: Atom): boolean => kind === "symbol";
      const solved = equations.filter((equation) => this.#solve(equation, isSymbol));
      if (round > 0 && solved.length === 0) break;
      for (const atom of this.#rules.keys()) if (!isSymbol(atom)) this.#rules.delete(atom);
      this.#read = this.#reader();
      for (const equation of equations) this.#solve(equation, (atom) => !isSymbol(atom));
    }
  }

  /** The same value wherever the equations hold. */
  apply(value: Dim): Dim {
    return typeof value === "number" || this.#rules.size === 0 ? value : fromQuantity(this.#read(value));
  }

  #reader(): (expr: Expr) => Quantity {
    const open = new Set<Atom>();
    const read = readerOf({
      atom: (atom) => {
        const replacement = this.#rules.get(atom);
        // A rule's own result may have been rewritten since, and two rules may lead to each other.
        if (!replacement || open.has(atom)) return undefined;
        open.add(atom);
        const result = read(toIndex(replacement)) as Polynomial;
        open.delete(atom);
        return result;
      },
    });
    return read;
  }

  #solve({ a, b }: Equation, isEligible: (atom: Atom) => boolean): boolean {
    const difference = minus(polynomialOf(this.apply(a)), polynomialOf(this.apply(b)));
    if (difference.symbols.length === 0) return false;
    // Counts of elements have most factors in common. Were one of those 0, no element would be out of place.
    const factor = commonFactor(difference.terms);
    const zero = exactQuotient(difference, factor)!;
    const candidates = zero.terms.filter(({ coefficient, atoms }) =>
      Math.abs(coefficient) === 1 && atoms.length === 1 && isEligible(atoms[0])
    );
    for (const { coefficient, atoms: [atom] } of candidates) {
      const rest = zero.terms.filter(({ atoms }) => atoms.length !== 1 || atoms[0] !== atom);
      const value = times(fromTerms(rest), -coefficient);
      if (!this.#mayReplace(atom, value)) continue;
      this.#rules.set(atom, value);
      this.#read = this.#reader();
      return true;
    }
    return false;
  }

  /** The value must be known no later than the atom is, and must leave a size as plainly a size as it was. */
  #mayReplace(atom: Atom, value: Polynomial): boolean {
    const latest = ({ symbols }: Atom | Polynomial): number => Math.max(-1, ...symbols.map(this.stepOf));
    if (latest(value) > latest(atom) || contains(value, atom)) return false;
    return atom.kind !== "symbol" || provesNonNegative(value);
  }
}

function contains(value: Polynomial, wanted: Atom): boolean {
  if (wanted.kind === "symbol") return value.symbols.includes(wanted.symbols[0]);
  // Only a newer atom can have it inside.
  return value.terms.some(({ atoms }) => atoms.some(({ id }) => id >= wanted.id));
}
