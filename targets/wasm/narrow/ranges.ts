// The values that each integer vector can take.

import type { Analyzer, Binary, DType, Expr, Interval, Var } from "../../../tir/mod.ts";
import {
  between,
  binaryInterval,
  bitsOf,
  constantValue,
  contains,
  exprKey,
  intersection,
  intType,
  isFloat,
  negateInterval,
  UNBOUNDED,
  union,
  wholeType,
  wrapInterval,
} from "../../../tir/mod.ts";

const WIDTHS = [8, 16, 32];
/** Trying every corner doubles the work with each value. */
const MAX_CORNER_VALUES = 6;

/** Bounds on the vectors of one statement. Those on scalars come from the analyzer. */
export class Ranges {
  readonly #known = new Map<Expr, Interval>();

  /** `variables` has the ranges of those that earlier statements bound, and gets those that this one binds. */
  constructor(private readonly analyzer: Analyzer, private readonly variables: Map<Var, Interval>) {}

  of(expr: Expr): Interval {
    if (expr.lanes === 1 || expr.kind === "ramp") return this.analyzer.interval(expr);
    if (expr.kind === "broadcast") return this.of(expr.value);
    if (expr.kind === "var") return this.variables.get(expr) ?? wholeType(expr.dtype);
    if (!this.#known.has(expr)) this.#known.set(expr, wrapInterval(this.#unwrapped(expr), expr.dtype));
    return this.#known.get(expr)!;
  }

  /** For a formula that is known to equal a simpler one. */
  assume(expr: Expr, range: Interval): void {
    this.#known.set(expr, range);
  }

  define(variable: Var, value: Expr): void {
    if (variable.lanes > 1 && !isFloat(value.dtype)) this.variables.set(variable, this.of(value));
  }

  fits(expr: Expr, dtype: DType): boolean {
    return contains(wholeType(dtype), this.of(expr));
  }

  #unwrapped(expr: Expr): Interval {
    switch (expr.kind) {
      case "cast":
        return isFloat(expr.value.dtype) ? UNBOUNDED : this.of(expr.value);
      case "unary":
        return expr.op === "neg" ? negateInterval(this.of(expr.value)) : UNBOUNDED;
      case "binary":
        return this.#ofBinary(expr);
      case "select":
      case "ifThenElse":
        return union(this.of(expr.whenTrue), this.of(expr.whenFalse));
      case "shuffle":
        return expr.vectors.map((vector) => this.of(vector)).reduce(union);
      case "let":
        this.define(expr.variable, expr.value);
        return this.of(expr.body);
      case "call": {
        if (expr.op === "popcount" || expr.op === "clz") return between(0, bitsOf(expr.dtype));
        if (expr.op !== "abs") return UNBOUNDED;
        const { min, max } = this.of(expr.args[0]);
        return between(Math.max(0, min, -max), Math.max(-min, max));
      }
      default:
        return UNBOUNDED;
    }
  }

  #ofBinary(expr: Binary): Interval {
    const plain = binaryInterval(expr.op, this.of(expr.a), this.of(expr.b), bitsOf(expr.dtype));
    const mayGain = (expr.op === "add" || expr.op === "sub") && bitsFor(plain) === 32;
    return mayGain && contains(wholeType(expr.dtype), plain) ? intersection(plain, this.#overCorners(expr)) : plain;
  }

  /**
   * In `s·a + d·(255 - a)` the two products are never both large. A polynomial in which no value is multiplied by itself
   * has its extremes where each value has one of its own.
   */
  #overCorners(root: Binary): Interval {
    const values = new Map<string, Interval>();
    let isMultilinear = true;
    const collect = (expr: Expr): string[] => {
      if (constantValue(expr) !== undefined) return [];
      if (!isRing(expr)) {
        values.set(exprKey(expr), this.of(expr));
        return [exprKey(expr)];
      }
      const [a, b] = [expr.a, expr.b].map(collect);
      isMultilinear &&= expr.op !== "mul" || !a.some((key) => b.includes(key));
      return [...a, ...b];
    };
    const uses = collect(root).length;
    const keys = [...values.keys()];
    const isSmall = [...values.values()].every((range) => bitsFor(range) <= 16);
    if (!isMultilinear || !isSmall || uses === keys.length || keys.length > MAX_CORNER_VALUES) return UNBOUNDED;
    const at = (expr: Expr, corner: number): bigint => {
      const known = constantValue(expr);
      if (known !== undefined) return BigInt(known);
      if (!isRing(expr)) {
        return BigInt(values.get(exprKey(expr))![corner >> keys.indexOf(exprKey(expr)) & 1 ? "max" : "min"]);
      }
      const [a, b] = [expr.a, expr.b].map((side) => at(side, corner));
      if (expr.op === "mul") return a * b;
      return expr.op === "add" ? a + b : a - b;
    };
    const corners = Array.from({ length: 2 ** keys.length }, (_, corner) => Number(at(root, corner)));
    const range = between(Math.min(...corners), Math.max(...corners));
    return contains(wholeType(root.dtype), range) ? range : UNBOUNDED;
  }
}

function isRing(expr: Expr): expr is Binary {
  return expr.kind === "binary" && (expr.op === "add" || expr.op === "sub" || expr.op === "mul");
}

/** The width of the narrowest type that holds the range. */
export function bitsFor(range: Interval): number {
  return WIDTHS.find((bits) => contains(wholeType(typeFor(bits, range)), range)) ?? 64;
}

export function typeFor(bits: number, { min }: Interval): DType {
  return intType(bits, min >= 0);
}
