// The normal form of scalar int32 expressions: a sum of products of atoms. An atom is anything but a sum, difference,
// negation or product. An expression always equals its polynomial modulo 2³². The arithmetic on polynomials here is
// that of the unbounded integers, so that proofs can use it.

import { exprKey } from "../analysis/expr_key.ts";
import { usesVariable } from "../analysis/uses.ts";
import { int32, memoized } from "../build_expr.ts";
import type { Expr, Index, Var } from "../expr.ts";
import { gcd } from "./integers.ts";
import { summaryOf } from "./summary.ts";

/** A coefficient other than zero, times one or more atoms. */
export interface Term {
  readonly coefficient: number;
  readonly factors: readonly Index[];
}

/** Terms with distinct factors, those of older variables first. */
export interface Polynomial {
  readonly terms: readonly Term[];
  readonly constant: number;
}

/** A product that would have more terms, or more factors in a term, is not multiplied out. */
const MAX_PRODUCT_TERMS = 32;
const MAX_DEGREE = 8;
/** Leaves room to add many coefficients without passing 2⁵³. */
const MAX_COEFFICIENT = 2 ** 44;

export function isIndex(expr: Expr): expr is Index {
  return expr.dtype === "int32" && expr.lanes === 1;
}

/** Whether the node is a sum, difference, negation or product of indices. */
export function isRingOperation(expr: Expr): boolean {
  if (!isIndex(expr)) return false;
  if (expr.kind === "unary") return expr.op === "neg";
  return expr.kind === "binary" && (expr.op === "add" || expr.op === "sub" || expr.op === "mul");
}

export function constantPolynomial(constant: number): Polynomial {
  return { terms: [], constant };
}

export function monomial(factors: readonly Index[], coefficient = 1): Polynomial {
  return factors.length === 0 ? constantPolynomial(coefficient) : { terms: [{ coefficient, factors }], constant: 0 };
}

/** The atom, if the term has only one. */
export function soleFactor({ factors }: Term): Index | undefined {
  return factors.length === 1 ? factors[0] : undefined;
}

export const toPolynomial: (index: Index) => Polynomial = memoized(expand);

function expand(index: Index): Polynomial {
  if (index.kind === "const") return constantPolynomial(Number(index.value));
  if (!isRingOperation(index)) return monomial([index]);
  if (index.kind !== "binary" || index.op !== "mul") return wrapped(sum(summands(index, false, [])));
  const a = toPolynomial(index.a);
  const b = toPolynomial(index.b);
  // (A[i] - a) * (B[j] - b) is arithmetic on data, which multiplying out would only make dearer.
  const onData = a.terms.length > 0 && b.terms.length > 0 && !summaryOf(index).pure;
  const product = onData && partsOf(a).length * partsOf(b).length > 1 ? undefined : multiply(a, b, Math.imul);
  return product ? wrapped(product) : monomial([index]);
}

function summands(index: Index, negate: boolean, found: Polynomial[]): Polynomial[] {
  if (index.kind === "unary" && index.op === "neg") return summands(index.value, !negate, found);
  if (index.kind === "binary" && (index.op === "add" || index.op === "sub")) {
    return summands(index.b, negate !== (index.op === "sub"), summands(index.a, negate, found));
  }
  found.push(negate ? negated(toPolynomial(index)) : toPolynomial(index));
  return found;
}

function wrapped({ terms, constant }: Polynomial): Polynomial {
  const inRange = terms.map(({ coefficient, factors }) => ({ coefficient: coefficient | 0, factors }));
  return { terms: inRange.filter((term) => term.coefficient !== 0), constant: constant | 0 };
}

/** The expression, with the constant last and negative terms subtracted. */
export function fromPolynomial(polynomial: Polynomial): Index {
  const parts = partsOf(wrapped(polynomial));
  if (parts.length === 0) return int32(0);
  const [first] = parts.splice(Math.max(0, parts.findIndex((part) => part.coefficient > 0)), 1);
  return parts.reduce(
    (total, { coefficient, factors }) =>
      coefficient < 0 ? total.sub(productOf(factors, -coefficient | 0)) : total.add(productOf(factors, coefficient)),
    productOf(first.factors, first.coefficient),
  );
}

function productOf(factors: readonly Index[], coefficient: number): Index {
  if (factors.length === 0) return int32(coefficient);
  const product = factors.reduce((a, b) => a.mul(b));
  return coefficient === -1 ? product.neg() : product.mul(coefficient);
}

/** The terms, and then the constant as a term with no factors. */
function partsOf({ terms, constant }: Polynomial): Term[] {
  return constant === 0 ? [...terms] : [...terms, { coefficient: constant, factors: [] }];
}

function collect(parts: readonly Term[]): Polynomial {
  const terms = new Map<string, Term>();
  let constant = 0;
  for (const part of parts) {
    if (part.factors.length === 0) {
      constant += part.coefficient;
      continue;
    }
    const key = monomialKey(part.factors);
    const like = terms.get(key);
    terms.set(key, like ? { coefficient: like.coefficient + part.coefficient, factors: like.factors } : part);
  }
  return { terms: [...terms.values()].filter((term) => term.coefficient !== 0).sort(compareTerms), constant };
}

export function sum(addends: readonly Polynomial[]): Polynomial {
  const terms: Term[] = [];
  let constant = 0;
  for (const addend of addends) {
    for (const term of addend.terms) terms.push(term);
    constant += addend.constant;
  }
  return { terms: terms.length > 1 ? collect(terms).terms : terms, constant };
}

export function plus(a: Polynomial, b: Polynomial | number): Polynomial {
  return typeof b === "number" ? { terms: a.terms, constant: a.constant + b } : sum([a, b]);
}

export function minus(a: Polynomial, b: Polynomial): Polynomial {
  return sum([a, negated(b)]);
}

export function negated(polynomial: Polynomial): Polynomial {
  return divided(polynomial, -1);
}

/** For a divisor of every coefficient and of the constant. */
export function divided({ terms, constant }: Polynomial, divisor: number): Polynomial {
  return {
    terms: terms.map(({ coefficient, factors }) => ({ coefficient: coefficient / divisor, factors })),
    constant: constant / divisor + 0,
  };
}

/** The product, unless it is too large to hold. */
export function times(a: Polynomial, b: Polynomial | number): Polynomial | undefined {
  return multiply(a, typeof b === "number" ? constantPolynomial(b) : b, (x, y) => x * y);
}

function multiply(a: Polynomial, b: Polynomial, scale: (x: number, y: number) => number): Polynomial | undefined {
  if (a.terms.length * b.terms.length > MAX_PRODUCT_TERMS) return undefined;
  const parts = partsOf(a).flatMap((x) =>
    partsOf(b).map((y) => ({
      coefficient: scale(x.coefficient, y.coefficient),
      factors: [...x.factors, ...y.factors].sort(compareFactors),
    }))
  );
  const fits = parts.every((part) => part.factors.length <= MAX_DEGREE && Math.abs(part.coefficient) < MAX_COEFFICIENT);
  return fits ? collect(parts) : undefined;
}

/** The greatest common divisor of the coefficients, without the constant. */
export function contentOf({ terms }: Polynomial): number {
  return terms.reduce((divisor, term) => gcd(divisor, term.coefficient), 0);
}

/** Long division by a divisor that is not constant: dividend = quotient · divisor + remainder. */
export function longDivide(dividend: Polynomial, divisor: Polynomial): { quotient: Polynomial; remainder: Polynomial } {
  const leading = divisor.terms.reduce((a, b) => b.factors.length > a.factors.length ? b : a);
  let quotient = constantPolynomial(0);
  let remainder = dividend;
  for (let round = 0; round < MAX_DEGREE; round++) {
    const step = collect(remainder.terms.flatMap((term) => divideTerm(term, leading) ?? []));
    const taken = times(step, divisor);
    if (!taken || taken.terms.length === 0) break;
    [quotient, remainder] = [plus(quotient, step), minus(remainder, taken)];
  }
  return { quotient, remainder };
}

function divideTerm(term: Term, divisor: Term): Term | undefined {
  if (term.coefficient % divisor.coefficient !== 0) return undefined;
  const factors = [...term.factors];
  for (const factor of divisor.factors) {
    const position = factors.findIndex((candidate) => atomKey(candidate) === atomKey(factor));
    if (position < 0) return undefined;
    factors.splice(position, 1);
  }
  return { coefficient: term.coefficient / divisor.coefficient, factors };
}

/** Puts `value` in the place of one factor of one term. */
export function replaceFactor(
  polynomial: Polynomial,
  term: Term,
  factor: Index,
  value: Polynomial,
): Polynomial | undefined {
  const replaced = times(cofactor(term, factor), value);
  return replaced && plus(withoutTerm(polynomial, term), replaced);
}

/** What multiplies one of a term's factors. */
export function cofactor({ coefficient, factors }: Term, factor: Index): Polynomial {
  return monomial(factors.toSpliced(factors.indexOf(factor), 1), coefficient);
}

export function withoutTerm({ terms, constant }: Polynomial, term: Term): Polynomial {
  return { terms: terms.filter((other) => other !== term), constant };
}

/** Splits an index into the terms that use no inner variable, and the rest with the constant. */
export function partition(index: Index, inner: ReadonlySet<Var>): { outer: Index; inner: Index } {
  const { terms, constant } = toPolynomial(index);
  const isInner = (term: Term): boolean => term.factors.some((factor) => usesVariable(factor, inner));
  return {
    outer: fromPolynomial({ terms: terms.filter((term) => !isInner(term)), constant: 0 }),
    inner: fromPolynomial({ terms: terms.filter(isInner), constant }),
  };
}

/** Writes an index as stride · variable + rest, where neither part uses the variable. */
export function linearIn(index: Index, variable: Var): { stride: Index; rest: Index } | undefined {
  const { terms, constant } = toPolynomial(index);
  const strides: Polynomial[] = [];
  const others: Term[] = [];
  for (const term of terms) {
    const users = term.factors.filter((factor) => usesVariable(factor, variable));
    if (users.length === 0) others.push(term);
    else if (users.length === 1 && users[0] === variable) strides.push(cofactor(term, users[0]));
    else return undefined;
  }
  return { stride: fromPolynomial(sum(strides)), rest: fromPolynomial({ terms: others, constant }) };
}

/** Like `exprKey`, but blind to how the polynomials inside an atom are written. */
export const atomKey: (atom: Expr) => string = memoized((atom) =>
  atom.kind === "binary" && isIndex(atom) ? `${atom.op}(${indexKey(atom.a)},${indexKey(atom.b)})` : exprKey(atom)
);

function indexKey(index: Index): string {
  return polynomialKey(toPolynomial(index));
}

export function monomialKey(factors: readonly Index[]): string {
  return factors.length === 1 ? atomKey(factors[0]) : factors.map(atomKey).join("*");
}

/** A string that only equal polynomials share. That of a lone monomial is the monomial's own. */
export function polynomialKey({ terms, constant }: Polynomial): string {
  const parts = terms.map(termKey);
  if (constant !== 0) parts.push(`${constant}*`);
  return parts.join("+");
}

function termKey({ coefficient, factors }: Term): string {
  return coefficient === 1 ? monomialKey(factors) : `${coefficient}*${monomialKey(factors)}`;
}

/** Inner loops have newer variables, so this order leaves what a loop does not change at the front of a sum. */
function compareTerms(a: Term, b: Term): number {
  return newestIn(a) - newestIn(b) || compareKeys(monomialKey(a.factors), monomialKey(b.factors));
}

function newestIn({ factors }: Term): number {
  return factors.reduce((newest, factor) => Math.max(newest, summaryOf(factor).newest), -1);
}

/** Sizes go last, as strides do: i * n * m. */
function compareFactors(a: Index, b: Index): number {
  const x = summaryOf(a);
  const y = summaryOf(b);
  return Number(x.sizesOnly) - Number(y.sizesOnly) || x.newest - y.newest || compareKeys(atomKey(a), atomKey(b));
}

function compareKeys(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}
