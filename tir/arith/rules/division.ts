// Division of int32 values. Where an identity gives both quotient and remainder, one rule rewrites both, so that
// `recombine` can still put the two together again.

import { binary, constantValue, int32 } from "../../build_expr.ts";
import type { Expr, Index } from "../../expr.ts";
import { isNonZero } from "../counts.ts";
import { floorQuotient, gcd, residue } from "../integers.ts";
import {
  atomKey,
  constantPolynomial,
  divided,
  fromPolynomial,
  isIndex,
  longDivide,
  minus,
  plus,
  type Polynomial,
  replaceFactor,
  soleFactor,
  sum,
  times,
  toPolynomial,
  withoutTerm,
} from "../polynomial.ts";
import type { Reasoner } from "../reasoner.ts";
import { type Rule, rule, type Samples } from "./rule.ts";

type Identity = (a: Index, b: Index, reasoner: Reasoner) => readonly [quotient: Index, remainder: Index] | undefined;

function bothWays(name: string, operands: (samples: Samples) => [Index, Index | number], identity: Identity): Rule[] {
  return (["floorDiv", "floorMod"] as const).map((op, part) =>
    rule({
      name: `${op}: ${name}`,
      on: [op],
      example: (samples) => binary(op, ...operands(samples)),
      rewrite: ({ a, b }, reasoner) => isIndex(a) && isIndex(b) ? identity(a, b, reasoner)?.[part] : undefined,
    })
  );
}

function positiveConstant(expr: Expr): number | undefined {
  const value = constantValue(expr);
  return value !== undefined && value > 0 ? value : undefined;
}

/** Takes the terms whose coefficients are multiples of the divisor, and as much of the constant as it can. */
function splitByConstant(dividend: Polynomial, divisor: number): { quotient: Polynomial; remainder: Polynomial } {
  const terms = dividend.terms.filter((term) => term.coefficient % divisor === 0);
  const multiple = { terms, constant: floorQuotient(dividend.constant, divisor) * divisor };
  return { quotient: divided(multiple, divisor), remainder: minus(dividend, multiple) };
}

function isBelow(value: Polynomial, limit: Polynomial, reasoner: Reasoner): boolean {
  return reasoner.isNonNegative(plus(minus(limit, value), -1)) && reasoner.isNonNegative(value);
}

const takeOutMultiples: Identity = (a, b, reasoner) => {
  const dividend = toPolynomial(a);
  const divisor = toPolynomial(b);
  if (divisor.terms.length === 0 && divisor.constant <= 0) return undefined;
  const { quotient, remainder } = divisor.terms.length === 0
    ? splitByConstant(dividend, divisor.constant)
    : longDivide(dividend, divisor);
  if (quotient.terms.length === 0 && quotient.constant === 0) return undefined;
  if (![dividend, divisor, remainder].every((value) => reasoner.isExact(value))) return undefined;
  if (!reasoner.isNonNegative(plus(divisor, -1))) return undefined;
  // Otherwise n / (n + 1) would become 1 + -1 / (n + 1).
  const isSum = divisor.terms.length + Math.abs(Math.sign(divisor.constant)) > 1;
  if (isSum && !isBelow(remainder, divisor, reasoner)) return undefined;
  const rest = fromPolynomial(remainder);
  return [fromPolynomial(quotient).add(rest.floorDiv(b)), rest.floorMod(b)];
};

const knownQuotient: Identity = (a, b, reasoner) => {
  const { min, max } = reasoner.facts.bounds.of(a.floorDiv(b));
  if (min === max && positiveConstant(b)) return [int32(min), a.sub(b.mul(min))];
  if (min > 0 || max < 0) return undefined;
  return isBelow(reasoner.exactValue(a), reasoner.exactValue(b), reasoner) ? [int32(0), a] : undefined;
};

const cancelCommonFactor: Identity = (a, b, reasoner) => {
  const dividend = toPolynomial(a);
  const divisor = positiveConstant(b);
  if (!divisor) return undefined;
  const shared = new Set(dividend.terms.map((term) => gcd(term.coefficient, divisor)));
  for (const factor of [...shared].flatMap((x) => [...shared].map((y) => gcd(x, y))).sort((x, y) => y - x)) {
    if (factor === 1 || factor === divisor) continue;
    const { quotient, remainder } = splitByConstant(dividend, factor);
    if (!isBelow(remainder, constantPolynomial(factor), reasoner) || !reasoner.isExact(dividend)) continue;
    const coarse = fromPolynomial(quotient);
    const by = divisor / factor;
    return [coarse.floorDiv(by), coarse.floorMod(by).mul(factor).add(fromPolynomial(remainder))];
  }
  return undefined;
};

const divideRemainder: Identity = (a, b) => {
  if (a.kind !== "binary" || a.op !== "floorMod") return undefined;
  const period = positiveConstant(a.b);
  const divisor = positiveConstant(b);
  if (!period || !divisor || period % divisor !== 0) return undefined;
  return [a.a.floorDiv(b).floorMod(period / divisor), a.a.floorMod(b)];
};

/** (p + x / a) / b is (p · a + x) / (a · b). */
function mergeQuotients(dividend: Index, outer: Index, reasoner: Reasoner): Index | undefined {
  const polynomial = toPolynomial(dividend);
  for (const term of polynomial.terms) {
    const inner = soleFactor(term);
    if (term.coefficient !== 1 || inner?.kind !== "binary" || inner.op !== "floorDiv") continue;
    const rest = withoutTerm(polynomial, term);
    if (inner.b.kind !== "const" && (rest.terms.length > 0 || rest.constant !== 0)) continue;
    const first = reasoner.exactValue(inner.b);
    const second = reasoner.exactValue(outer);
    const scaled = times(rest, first);
    const divisor = times(first, second);
    if (!scaled || !divisor || ![first, second].every((value) => reasoner.isNonNegative(plus(value, -1)))) continue;
    const merged = plus(scaled, reasoner.exactValue(inner.a));
    if ([polynomial, merged, divisor].every((value) => reasoner.isExact(value))) {
      return fromPolynomial(merged).floorDiv(fromPolynomial(divisor));
    }
  }
  return undefined;
}

/** The keys of the atoms that are quotients. */
function quotientsIn({ terms }: Polynomial): string[] {
  const atoms = terms.flatMap((term) => term.factors);
  return atoms.filter((atom) => atom.kind === "binary" && (atom.op === "floorDiv" || atom.op === "div")).map(atomKey);
}

/** Writes x % c as x - x / c · c, if the quotient then cancels. That holds even if the sum wraps. */
function recombine(index: Index, reasoner: Reasoner): Index | undefined {
  const polynomial = toPolynomial(index);
  const present = quotientsIn(polynomial);
  if (present.length === 0) return undefined;
  for (const atom of polynomial.terms.flatMap((term) => term.factors)) {
    if (atom.kind !== "binary" || (atom.op !== "floorMod" && atom.op !== "mod")) continue;
    const quotient = reasoner.simplify(atom.op === "mod" ? atom.a.div(atom.b) : atom.a.floorDiv(atom.b));
    const wanted = quotientsIn(toPolynomial(quotient));
    if (!wanted.some((key) => present.includes(key))) continue;
    const result = replaceAtom(polynomial, atom, toPolynomial(atom.a.sub(quotient.mul(atom.b))));
    const cancelled = wanted.filter((key) => !quotientsIn(toPolynomial(atom.a)).includes(key));
    if (!result || cancelled.length === 0 || quotientsIn(result).some((key) => cancelled.includes(key))) continue;
    if (isNonZero(atom.b, reasoner)) return fromPolynomial(result);
  }
  return undefined;
}

/** Undefined if the atom is squared, or the result is too large. */
function replaceAtom(polynomial: Polynomial, atom: Index, value: Polynomial): Polynomial | undefined {
  const parts = [constantPolynomial(polynomial.constant)];
  for (const term of polynomial.terms) {
    const matches = term.factors.filter((factor) => atomKey(factor) === atomKey(atom));
    const alone = { terms: [term], constant: 0 };
    const part = matches.length === 0 ? alone : replaceFactor(alone, term, matches[0], value);
    if (!part || matches.length > 1) return undefined;
    parts.push(part);
  }
  return sum(parts);
}

export const DIVISION_RULES: readonly Rule[] = [
  rule({
    name: "truncating is flooring when neither operand is negative",
    on: ["div", "mod"],
    example: ({ i, n }) => i.div(n),
    rewrite({ op, a, b, dtype }, reasoner) {
      if (dtype !== "int32" || !reasoner.canProve(a.ge(0).and(b.ge(0)))) return undefined;
      return op === "div" ? a.floorDiv(b) : a.floorMod(b);
    },
  }),
  ...bothWays("multiples of the divisor come out", ({ i, x }) => [i.mul(16).add(x.floorMod(99)), 8], takeOutMultiples),
  ...bothWays("a dividend below the divisor is the remainder", ({ k, n }) => [k, n], knownQuotient),
  ...bothWays("a common factor cancels", ({ i, j }) => [i.mul(8).add(j), 56], cancelCommonFactor),
  ...bothWays("a remainder by a multiple of the divisor", ({ x }) => [x.floorMod(12), 4], divideRemainder),
  rule({
    name: "two divisions are one",
    on: ["floorDiv"],
    example: ({ x }) => x.floorDiv(3).floorDiv(5),
    rewrite: ({ a, b }, reasoner) => isIndex(a) && isIndex(b) ? mergeQuotients(a, b, reasoner) : undefined,
  }),
  rule({
    name: "a known remainder is a constant",
    on: ["floorMod"],
    example: ({ x }) => x.mul(8).add(5).floorMod(4),
    rewrite({ a, b }, reasoner) {
      const divisor = positiveConstant(b);
      if (!isIndex(a) || !divisor) return undefined;
      const { coefficient, base } = reasoner.modular(a);
      return coefficient % divisor === 0 ? int32(residue(base, divisor)) : undefined;
    },
  }),
  rule({
    name: "a quotient and its remainder add up to the dividend",
    on: ["add", "sub"],
    example: ({ x, n }) => x.floorDiv(n).mul(n).mul(3).add(x.floorMod(n).mul(3)),
    rewrite: (node, reasoner) => isIndex(node) ? recombine(node, reasoner) : undefined,
  }),
];
