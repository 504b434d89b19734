// Constant bounds of expressions. They are the cheap first try at every question, and never call the prover.

import { bitsOf, isCustom, isFloat, MAX_EXTENT } from "../dtype.ts";
import type { Call, Expr, Index } from "../expr.ts";
import { floorQuotient } from "./integers.ts";
import {
  addIntervals,
  between,
  binaryInterval,
  intersection,
  type Interval,
  multiplyIntervals,
  negateInterval,
  point,
  UNBOUNDED,
  union,
  wholeType,
  wrapInterval,
} from "./interval.ts";
import {
  atomKey,
  contentOf,
  divided,
  isIndex,
  isRingOperation,
  monomialKey,
  type Polynomial,
  polynomialKey,
  toPolynomial,
  withoutTerm,
} from "./polynomial.ts";
import { summaryOf } from "./summary.ts";

/** Longer inequalities are left to the prover. */
const MAX_PROPAGATED_TERMS = 6;

/** The bounds that one scope adds to those of its parent. They are all added before an inner scope is made. */
export class Bounds {
  readonly #parent?: Bounds;
  /** By the key of an atom, a monomial, or a sum of terms with no common divisor. */
  readonly #known = new Map<string, Interval>();
  #cache: WeakMap<Expr, Interval> | undefined;

  constructor(parent?: Bounds) {
    this.#parent = parent;
  }

  /** Holds every lane's value. */
  of(expr: Expr): Interval {
    if (isFloat(expr.dtype) || isCustom(expr.dtype)) return UNBOUNDED;
    if (expr.kind === "const") return wrapInterval(this.#unwrapped(expr), expr.dtype);
    this.#cache ??= new WeakMap<Expr, Interval>();
    const cache = this.#cache;
    let interval = cache.get(expr);
    if (!interval) {
      interval = wrapInterval(this.#unwrapped(expr), expr.dtype);
      if (summaryOf(expr).pure) interval = this.#narrowed(atomKey(expr), interval);
      cache.set(expr, interval);
    }
    return interval;
  }

  /** Over the unbounded integers. */
  ofPolynomial(polynomial: Polynomial): Interval {
    let total = point(0);
    for (const { coefficient, factors } of polynomial.terms) {
      total = addIntervals(total, multiplyIntervals(this.ofMonomial(factors), point(coefficient)));
    }
    if (polynomial.terms.length > 1) {
      const { key, scale } = primitivePart(polynomial);
      total = intersection(total, multiplyIntervals(this.#narrowed(key, UNBOUNDED), point(scale)));
    }
    return addIntervals(total, point(polynomial.constant));
  }

  ofMonomial(factors: readonly Index[]): Interval {
    if (factors.length === 1) return this.of(factors[0]);
    return this.#narrowed(monomialKey(factors), factors.map((factor) => this.of(factor)).reduce(multiplyIntervals));
  }

  /** Records the interval of a variable, or of another pure atom. */
  restrict(atom: Expr, interval: Interval): void {
    this.#record(atomKey(atom), interval);
  }

  /** Records that a pure polynomial is not negative, and what follows for each of its terms. */
  restrictToNonNegative(polynomial: Polynomial): void {
    const { terms, constant } = polynomial;
    if (terms.length === 0) return;
    const { key, scale } = primitivePart(polynomial);
    this.#record(key, solve(scale, constant));
    if (terms.length === 1 || terms.length > MAX_PROPAGATED_TERMS) return;
    for (const term of terms) {
      const others = this.ofPolynomial(withoutTerm(polynomial, term));
      this.#record(monomialKey(term.factors), solve(term.coefficient, others.max));
    }
  }

  #record(key: string, interval: Interval): void {
    this.#known.set(key, intersection(interval, this.#known.get(key) ?? UNBOUNDED));
    this.#cache = undefined;
  }

  #narrowed(key: string, interval: Interval): Interval {
    let narrowed = intersection(interval, this.#known.get(key) ?? UNBOUNDED);
    for (let outer = this.#parent; outer; outer = outer.#parent) {
      const known = outer.#known.get(key);
      if (known) narrowed = intersection(narrowed, known);
    }
    return narrowed;
  }

  #unwrapped(expr: Expr): Interval {
    if (isIndex(expr) && isRingOperation(expr)) {
      const polynomial = toPolynomial(expr);
      const isOwnAtom = polynomial.terms[0]?.factors[0] === expr;
      if (!isOwnAtom) return this.ofPolynomial(polynomial);
    }
    switch (expr.kind) {
      case "const":
        return point(Number(expr.value));
      case "var":
        return expr.isSize ? between(0, MAX_EXTENT) : UNBOUNDED;
      case "cast":
      case "broadcast":
        return this.of(expr.value);
      case "unary":
        return addIntervals(negateInterval(this.of(expr.value)), point({ neg: 0, not: 1, invert: -1 }[expr.op]));
      case "binary":
        return binaryInterval(expr.op, this.#finite(expr.a), this.#finite(expr.b), bitsOf(expr.dtype));
      case "select":
      case "ifThenElse":
        return union(this.of(expr.whenTrue), this.of(expr.whenFalse));
      case "ramp":
        return addIntervals(this.of(expr.base), multiplyIntervals(this.of(expr.stride), between(0, expr.lanes - 1)));
      case "shuffle":
        return expr.vectors.map((vector) => this.of(vector)).reduce(union);
      case "let": {
        const inside = new Bounds(this);
        inside.restrict(expr.variable, this.of(expr.value));
        return inside.of(expr.body);
      }
      case "call":
        return this.#ofCall(expr);
      case "checkedIndex":
        return between(0, Math.max(0, this.of(expr.extent).max - 1));
      case "compare":
      case "load":
      case "reduce":
        return UNBOUNDED;
    }
  }

  #finite(expr: Expr): Interval {
    return intersection(this.of(expr), wholeType(expr.dtype));
  }

  #ofCall({ op, dtype, args }: Call): Interval {
    if (op === "popcount" || op === "clz") return between(0, bitsOf(dtype));
    if (op !== "abs") return UNBOUNDED;
    const { min, max } = this.of(args[0]);
    return between(Math.max(0, min, -max), Math.max(-min, max));
  }
}

/** The x for which coefficient · x + constant is not negative. */
function solve(coefficient: number, constant: number): Interval {
  const limit = floorQuotient(constant, Math.abs(coefficient));
  return coefficient > 0 ? between(-limit, Infinity) : between(-Infinity, limit);
}

/** Names the terms up to a factor, so that a fact about 2i + 2j also bounds -i - j. */
function primitivePart(polynomial: Polynomial): { key: string; scale: number } {
  const { terms } = polynomial;
  const scale = contentOf(polynomial) * Math.sign(terms[0].coefficient);
  return { key: polynomialKey(divided({ terms, constant: 0 }, scale)), scale };
}
