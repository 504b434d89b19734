// Turns equations between extents into a rewriting, under which the two sides of each look alike.
//
//   mask = past + n, broadcast(n, m) = n      ⇒      mask → past + n, broadcast(n, m) → n
//
// Some steps take a product that is equal on both sides not to be 0. Their conclusions are checked too, so at worst they
// refuse an empty tensor whose other extents do not fit.

import type { Expr, Var } from "../../tir/mod.ts";
import { broadcastExtent, sidesOf } from "./atoms.ts";
import { type Dim, fromQuantity, polynomialOf } from "./dim.ts";
import type { Atom, Polynomial, Term } from "./polynomial.ts";
import { commonFactor, exactQuotient, fromTerms, minus, numberOf, times, toIndex } from "./polynomial.ts";
import { provesAtMost, provesNonNegative } from "./prover.ts";
import { type Quantity, readerOf } from "./read_expr.ts";

/** A rule changes the atoms round its own, so earlier equations may be solved again. That settles in a few rounds. */
const MAX_ROUNDS = 4;

export interface Equation {
  readonly a: Dim;
  readonly b: Dim;
}

export class Rewriting<E extends Equation> {
  /** What must hold for the rewriting to be right, in order: each is written by the rules that come before it. */
  readonly premises: E[] = [];
  readonly #rules: Map<Atom, Polynomial>;
  #read = this.#reader();

  /** `stepOf` says when a symbol gets its value: at -1 if that is before the model runs. */
  constructor(equations: readonly E[], private readonly stepOf: (symbol: Var) => number, outer?: Rewriting<E>) {
    this.#rules = new Map(outer && outer.#rules);
    for (let round = 0, count = -1; round < MAX_ROUNDS && count < this.premises.length; round++) {
      count = this.premises.length;
      // An equation may need a later one, as that for a reshape's -1 does.
      for (let i = 0; i < equations.length; i++) {
        if (this.#solve(equations[i]) && i > 0) this.#solve(equations[i - 1]);
      }
    }
  }

  /** The same value wherever the premises hold. */
  apply(value: Dim): Dim {
    return typeof value === "number" || this.#rules.size === 0 ? value : fromQuantity(this.#read(value));
  }

  #reader(): (expr: Expr) => Quantity {
    const open = new Set<Atom>();
    const read = readerOf({
      atom: (atom) => {
        const replacement = this.#rules.get(atom) ?? this.#withFewerSides(atom);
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

  /** If a broadcast equals a value, each of its sides stretches to that value, and adds nothing beside it. */
  #withFewerSides({ kind, args }: Atom): Polynomial | undefined {
    if (kind !== "broadcast") return undefined;
    const known = [...this.#rules].filter(([atom, value]) => atom.kind === "broadcast" && args.includes(value));
    for (const [atom, value] of known) {
      const sides = args.filter((side) => side === value || !atom.args.includes(side));
      if (sides.length < args.length) return sides.reduce(broadcastExtent);
    }
  }

  #solve(source: E): boolean {
    const [a, b] = [source.a, source.b].map((side) => polynomialOf(this.apply(side)));
    const found = consequencesOf(a, b).flatMap(([x, y]) => {
      const rule = this.#ruleFor(minus(x, y));
      return rule ? [{ ...rule, x, y }] : [];
    });
    if (found.length === 0) return false;
    const premise = (x: Polynomial, y: Polynomial): E => ({ ...source, a: fromQuantity(x), b: fromQuantity(y) });
    this.premises.push(premise(a, b));
    for (const { atom, value, x, y } of found) {
      if (x !== a) this.premises.push(premise(x, y));
      this.#rules.set(atom, value);
    }
    this.#read = this.#reader();
    return true;
  }

  #ruleFor({ terms }: Polynomial): { atom: Atom; value: Polynomial } | undefined {
    const isLone = ({ coefficient, atoms }: Term): boolean => Math.abs(coefficient) === 1 && atoms.length === 1;
    // Replacing a symbol loses nothing, where replacing another atom hides what it was made of.
    const rank = ({ atoms }: Term): number => Number(atoms[0].kind !== "symbol");
    return terms.filter(isLone).sort((a, b) => rank(a) - rank(b)).map((term) => ({
      atom: term.atoms[0],
      value: times(fromTerms(terms.filter((other) => other !== term)), -term.coefficient),
    })).find(({ atom, value }) => this.#mayReplace(atom, value));
  }

  /** The value must be known no later than the atom is, and must leave a size as plainly a size as it was. */
  #mayReplace(atom: Atom, value: Polynomial): boolean {
    const latest = ({ symbols }: Atom | Polynomial): number => Math.max(-1, ...symbols.map(this.stepOf));
    if (latest(value) > latest(atom) || contains(value, atom)) return false;
    return atom.range[0] < 0 || provesNonNegative(value);
  }
}

function contains(value: Polynomial, wanted: Atom): boolean {
  const seen = new Set(value.terms.flatMap(({ atoms }) => atoms));
  for (const atom of seen) {
    if (atom === wanted || (wanted.kind === "symbol" && atom.symbols.includes(wanted.symbols[0]))) return true;
    // Only a newer atom can have it inside.
    if (atom.id > wanted.id) {
      atom.args.forEach(({ terms }) => terms.forEach(({ atoms }) => atoms.forEach((it) => seen.add(it))));
    }
  }
  return false;
}

type Pair = readonly [Polynomial, Polynomial];

/** Simpler equations that follow from a = b. */
function consequencesOf(a: Polynomial, b: Polynomial): Pair[] {
  if (minus(a, b).symbols.length === 0) return [];
  // Counts of elements have most of their factors in common.
  const factor = commonFactor([...a.terms, ...b.terms]);
  const [x, y] = numberOf(factor) === 1 ? [a, b] : [a, b].map((side) => exactQuotient(side, factor)!);
  return matchedFactors(x, y) ?? matchedFactors(y, x) ?? [[x, y], ...greatestSide(x, y), ...greatestSide(y, x)];
}

/** A broadcast is at least each of its sides, so a product of broadcasts equals that of their sides only if each does. */
function matchedFactors(wholes: Polynomial, parts: Polynomial): Pair[] | undefined {
  const [large, small] = [wholes, parts].map(({ terms }) =>
    terms.length === 1 && terms[0].coefficient === 1
      ? terms[0].atoms.map((atom) => fromTerms([{ coefficient: 1, atoms: [atom] }]))
      : []
  );
  if (large.length < 2 || large.length !== small.length) return undefined;
  const pairs: Pair[] = [];
  for (const whole of large) {
    const position = small.findIndex((part) => sidesOf(part).every((side) => sidesOf(whole).includes(side)));
    if (position < 0) return undefined;
    pairs.push([whole, small.splice(position, 1)[0]]);
  }
  return pairs;
}

/** A broadcast whose sides are all at most one of them is that one. */
function greatestSide(broadcast: Polynomial, value: Polynomial): Pair[] {
  const sides = sidesOf(broadcast);
  const greatest = sides.length > 1 && sides.find((side) => sides.every((other) => provesAtMost(other, side)));
  return greatest ? [[greatest, value]] : [];
}
