// Shape arithmetic's normal form: a sum of products of atoms, over the whole numbers. Nothing here wraps.
//
// Equal polynomials are one object, and so are equal atoms. A deep model's extents are therefore a small graph, where
// written out as trees they would double with each layer.

import { type Expr, type Index, int32, type Var } from "../../tir/mod.ts";

/** What addition and multiplication cannot take apart. */
export interface Atom {
  readonly kind: "symbol" | "floorDiv" | "min" | "max" | "broadcast" | "select" | "isZero" | "isNonNegative" | "real";
  readonly args: readonly Polynomial[];
  /** Increases in order of creation, so an atom comes after those inside it. */
  readonly id: number;
  readonly expr: Index;
  readonly range: Range;
  readonly symbols: readonly Var[];
}

/** Its atoms are in order, the newest first. The constant term has none. */
export interface Term {
  readonly coefficient: number;
  readonly atoms: readonly Atom[];
}

export interface Polynomial {
  /** In graded order, the leading term first. None has the coefficient 0. */
  readonly terms: readonly Term[];
  readonly key: string;
  readonly range: Range;
  /** In order of creation. */
  readonly symbols: readonly Var[];
}

/** Both ends are included. */
export type Range = readonly [least: number, greatest: number];

/** By the newest symbol in them, so that they are collected with it. */
const tables = new WeakMap<Var, Map<string, unknown>>();
let atomsMade = 0;

function interned<T>(symbols: readonly Var[], key: string, make: () => T): T {
  const newest = symbols.at(-1);
  if (!newest) return make();
  if (!tables.has(newest)) tables.set(newest, new Map());
  const table = tables.get(newest)!;
  if (!table.has(key)) table.set(key, make());
  return table.get(key) as T;
}

export function unionOfSymbols(parts: readonly { readonly symbols: readonly Var[] }[]): readonly Var[] {
  if (parts.length === 1) return parts[0].symbols;
  return [...new Set(parts.flatMap(({ symbols }) => symbols))].sort((a, b) => a.id - b.id);
}

/** The polynomial that is one atom. `key` tells it from the others of its kind. */
export function fromAtom(
  kind: Atom["kind"],
  key: string,
  symbols: readonly Var[],
  describe: () => Pick<Atom, "args" | "expr" | "range">,
): Polynomial {
  const atom = interned(symbols, `${kind}(${key})`, () => ({ kind, symbols, ...describe(), id: atomsMade++ }));
  const polynomial = fromTerms([{ coefficient: 1, atoms: [atom] }]);
  // The atom's expression is then known for a normal form, wherever it stands.
  toIndex(polynomial);
  return polynomial;
}

export function fromNumber(value: number): Polynomial {
  return fromTerms([{ coefficient: value, atoms: [] }]);
}

export function fromTerms(given: readonly Term[]): Polynomial {
  const merged: Term[] = [];
  for (const term of given.toSorted(inOrder)) {
    const like = merged.length > 0 && inOrder(merged.at(-1)!, term) === 0 ? merged.pop()!.coefficient : 0;
    merged.push({ coefficient: term.coefficient + like, atoms: term.atoms });
  }
  const terms = merged.filter(({ coefficient }) => coefficient !== 0);
  const key = terms.map(({ coefficient, atoms }) => `${coefficient}:${atoms.map(({ id }) => id)}`).join(" ");
  const symbols = unionOfSymbols(terms.flatMap(({ atoms }) => atoms));
  return interned(symbols, key, () => ({ terms, key, symbols, range: rangeOf(terms) }));
}

function inOrder({ atoms: a }: Term, { atoms: b }: Term): number {
  if (a.length !== b.length) return b.length - a.length;
  const position = a.findIndex((atom, i) => atom !== b[i]);
  return position < 0 ? 0 : b[position].id - a[position].id;
}

function rangeOf(terms: readonly Term[]): Range {
  const ranges = terms.map(({ coefficient, atoms }) =>
    atoms.reduce<Range>((range, atom) => productRange(range, atom.range), [coefficient, coefficient])
  );
  return ranges.reduce<Range>((a, b) => [a[0] + b[0], a[1] + b[1]], [0, 0]);
}

function productRange(a: Range, b: Range): Range {
  // Zero times an unbounded end is zero.
  const corners = a.flatMap((x) => b.map((y) => x * y || 0));
  return [Math.min(...corners), Math.max(...corners)];
}

/** Its value, if it has no symbol. */
export function numberOf({ terms, symbols }: Polynomial): number | undefined {
  return symbols.length === 0 ? terms[0]?.coefficient ?? 0 : undefined;
}

/** The atom that it is, if it is just one. */
export function atomOf({ terms }: Polynomial): Atom | undefined {
  const isBare = terms.length === 1 && terms[0].coefficient === 1 && terms[0].atoms.length === 1;
  return isBare ? terms[0].atoms[0] : undefined;
}

export function plus(a: Polynomial, b: Polynomial | number): Polynomial {
  return fromTerms([...a.terms, ...typeof b === "number" ? [{ coefficient: b, atoms: [] }] : b.terms]);
}

export function minus(a: Polynomial, b: Polynomial): Polynomial {
  return fromTerms([...a.terms, ...b.terms.map(({ coefficient, atoms }) => ({ coefficient: -coefficient, atoms }))]);
}

export function times(a: Polynomial, b: Polynomial | number): Polynomial {
  const factors = typeof b === "number" ? [{ coefficient: b, atoms: [] }] : b.terms;
  return fromTerms(a.terms.flatMap((x) =>
    factors.map((y) => ({
      coefficient: x.coefficient * y.coefficient,
      atoms: [...x.atoms, ...y.atoms].sort((p, q) => q.id - p.id),
    }))
  ));
}

/** By long division, if nothing remains. */
export function exactQuotient(whole: Polynomial, part: Polynomial): Polynomial | undefined {
  const terms: Term[] = [];
  for (let rest = whole; rest.terms.length > 0;) {
    const term = part.terms.length > 0 && termQuotient(rest.terms[0], part.terms[0]);
    if (!term) return undefined;
    terms.push(term);
    rest = minus(rest, times(part, fromTerms([term])));
  }
  return fromTerms(terms);
}

function termQuotient(whole: Term, part: Term): Term | undefined {
  const atoms = [...whole.atoms];
  for (const atom of part.atoms) {
    if (!atoms.includes(atom)) return undefined;
    atoms.splice(atoms.indexOf(atom), 1);
  }
  const coefficient = whole.coefficient / part.coefficient;
  return Number.isInteger(coefficient) ? { coefficient, atoms } : undefined;
}

/** The greatest single term that divides each of these. */
export function commonFactor(terms: readonly Term[]): Polynomial {
  const common = terms.reduce<Term>((found, term) => {
    const left = [...term.atoms];
    const atoms = found.atoms.filter((atom) => left.includes(atom) && left.splice(left.indexOf(atom), 1));
    return { coefficient: gcd(found.coefficient, Math.abs(term.coefficient)), atoms };
  }, { coefficient: 0, atoms: terms[0]?.atoms ?? [] });
  return fromTerms([common]);
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

const exprs = new WeakMap<Polynomial, Index>();
const polynomials = new WeakMap<Expr, Polynomial>();

/** The one expression that stands for it. Throws a RangeError if a coefficient does not fit in one. */
export function toIndex(polynomial: Polynomial): Index {
  if (!exprs.has(polynomial)) {
    const expr = written(polynomial.terms);
    exprs.set(polynomial, expr);
    if (expr.kind !== "const") polynomials.set(expr, polynomial);
  }
  return exprs.get(polynomial)!;
}

/** The polynomial for which {@link toIndex} gave this expression, if it did. */
export function polynomialBehind(expr: Expr): Polynomial | undefined {
  return polynomials.get(expr);
}

/** As people write it: the older symbols first, and what is subtracted last. */
function written(terms: readonly Term[]): Index {
  const rank = ({ coefficient, atoms }: Term): number => 2 * Number(coefficient < 0) + Number(atoms.length === 0);
  return terms.toReversed().sort((a, b) => rank(a) - rank(b)).reduce((sum, { coefficient, atoms }) => {
    const magnitude = atoms.reduceRight((product, { expr }) => product.mul(expr), int32(1)).mul(Math.abs(coefficient));
    return coefficient > 0 ? sum.add(magnitude) : sum.sub(magnitude);
  }, int32(0));
}
