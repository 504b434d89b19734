import { exprKey } from "../analysis/expr_key.ts";
import { type DType, isCustom, isFloat } from "../dtype.ts";
import type { Condition, Expr, Index, Var } from "../expr.ts";
import { Bounds } from "./bounds.ts";
import { proveCondition, withoutNot } from "./conditions.ts";
import { countsIn, isFactorOfCount } from "./counts.ts";
import { contains, INT32, intersection, type Interval } from "./interval.ts";
import { learnCondition, learnCounts, learnRange, learnValue } from "./learn.ts";
import { modularOf } from "./modular.ts";
import type { Polynomial } from "./polynomial.ts";
import { isIndex, isRingOperation, monomial, negated, plus, polynomialKey, toPolynomial } from "./polynomial.ts";
import { proveNonNegative } from "./prover.ts";
import type { Facts, Modular, Reasoner } from "./reasoner.ts";
import { simplifyExpr } from "./simplify_expr.ts";
import { summaryOf } from "./summary.ts";

/**
 * What is known at one place in a program, and what follows from it. It never changes: entering a loop, a binding or a
 * branch gives a new one, which does no work until it is asked something. Every answer allows for integers wrapping.
 */
export class Analyzer implements Reasoner {
  #learn: () => Facts = () => ({ bounds: new Bounds(), clauses: [] });
  #outer?: Analyzer;
  #facts?: Facts;
  /** By the key of the fact. Scopes that assume the same share all that is proved in them. */
  #branches?: Map<string, Analyzer>;
  /** By the key of a condition. */
  #verdicts?: Map<string, boolean>;
  /** By the key of a polynomial. */
  #proofs?: Map<string, boolean>;
  #simplified?: WeakMap<Expr, Expr>;

  /** @internal */
  get facts(): Facts {
    if (this.#facts) return this.#facts;
    // Outermost first, so that a long run of bindings does not deepen the stack.
    const pending: Analyzer[] = [];
    for (let outer = this.#outer; outer && !outer.#facts; outer = outer.#outer) pending.push(outer);
    for (const outer of pending.reverse()) outer.#facts = outer.#learn();
    this.#facts = this.#learn();
    return this.#facts;
  }

  #inner(learn: () => Facts): Analyzer {
    const inner = new Analyzer();
    inner.#outer = this;
    inner.#learn = learn;
    return inner;
  }

  /** Inside a loop, which therefore runs at least once. */
  withRange(variable: Var, min: Index, extent: Index): Analyzer {
    const outside = this.withCount(extent);
    return outside.#inner(() => learnRange(variable, min, extent, outside));
  }

  /** Where the variable names the value. */
  withLet(variable: Var, value: Expr): Analyzer {
    return isFloat(value.dtype) || isCustom(value.dtype) ? this : this.#inner(() => learnValue(variable, value, this));
  }

  /** Trusts that a loop's extent or a buffer's element count, as far as it is written in sizes, does not overflow. */
  withCount(count: Index): Analyzer {
    const counts = count.kind === "const" || count.kind === "var" ? [] : countsIn(count);
    return counts.length === 0 ? this : this.#inner(() => learnCounts(counts, this));
  }

  /** Where the condition holds. Whatever part of it reads memory is ignored, since a store could change it. */
  assuming(condition: Condition): Analyzer {
    const fact = withoutNot(condition);
    if (fact.kind === "binary" && fact.op === "and") return this.assuming(fact.a).assuming(fact.b);
    if (fact.kind === "const" || fact.lanes > 1 || !summaryOf(fact).pure) return this;
    this.#branches ??= new Map<string, Analyzer>();
    const branches = this.#branches;
    const key = exprKey(fact);
    if (!branches.has(key)) branches.set(key, this.#inner(() => learnCondition(fact, this)));
    return branches.get(key)!;
  }

  /** Constant bounds on every lane, both included. Floats are unbounded. */
  interval(expr: Expr): Interval {
    const { bounds } = this.facts;
    const interval = bounds.of(expr);
    const mayHaveWrapped = isIndex(expr) && isRingOperation(expr) && contains(interval, INT32);
    if (!mayHaveWrapped || !this.isExact(toPolynomial(expr))) return interval;
    return intersection(interval, bounds.ofPolynomial(toPolynomial(expr)));
  }

  /** Every lane is coefficient · k + base for some integer k. */
  modular(expr: Expr): Modular {
    return modularOf(expr, this);
  }

  /** True only if the condition holds in every lane. False means that it is not known to. */
  canProve(condition: Condition): boolean {
    if (!summaryOf(condition).pure) return proveCondition(condition, this);
    this.#verdicts ??= new Map<string, boolean>();
    const verdicts = this.#verdicts;
    const key = exprKey(condition);
    if (!verdicts.has(key)) verdicts.set(key, proveCondition(condition, this));
    return verdicts.get(key)!;
  }

  /** True only if the two have the same type, and are equal in every lane. */
  canProveEqual(a: Expr, b: Expr): boolean {
    if (a.dtype !== b.dtype || a.lanes !== b.lanes) return false;
    return this.canProve(a.eq(b)) || this.canProve(this.simplify(a).eq(this.simplify(b)));
  }

  /** An expression that has the same value here, and makes the same checks. */
  simplify<D extends DType>(expr: Expr<D>): Expr<D> {
    if (expr.kind === "const" || (expr.kind === "var" && expr.dtype !== "bool")) return expr;
    this.#simplified ??= new WeakMap();
    const cache = this.#simplified;
    let simplified = cache.get(expr);
    if (!simplified) {
      simplified = simplifyExpr(expr, this);
      cache.set(expr, simplified).set(simplified, simplified);
    }
    return simplified as Expr<D>;
  }

  /** @internal Over the unbounded integers. */
  isNonNegative(polynomial: Polynomial): boolean {
    if (polynomial.terms.length === 0) return polynomial.constant >= 0;
    this.#proofs ??= new Map<string, boolean>();
    const proofs = this.#proofs;
    const key = polynomialKey(polynomial);
    if (!proofs.has(key)) {
      // A proof that comes to need itself fails.
      proofs.set(key, false);
      proofs.set(key, proveNonNegative(polynomial, this));
    }
    return proofs.get(key)!;
  }

  /** @internal Whether the polynomial stays within int32, and so equals its expression outright. */
  isExact(polynomial: Polynomial): boolean {
    const { min, max } = this.facts.bounds.ofPolynomial(polynomial);
    const fitsAbove = max <= INT32.max || this.isNonNegative(plus(negated(polynomial), INT32.max));
    const fits = fitsAbove && (min >= INT32.min || this.isNonNegative(plus(polynomial, -INT32.min)));
    return fits || isFactorOfCount(polynomial, this);
  }

  /** @internal A polynomial that equals the index. An index that may wrap becomes a single atom. */
  exactValue(index: Index): Polynomial {
    const polynomial = toPolynomial(index);
    return !isRingOperation(index) || this.isExact(polynomial) ? polynomial : monomial([index]);
  }
}
