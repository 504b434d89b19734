// Comparisons, and the minima and maxima that they decide.

import { sameExpr } from "../../analysis/expr_key.ts";
import { broadcast, compare, FALSE, TRUE } from "../../build_expr.ts";
import { isFloat } from "../../dtype.ts";
import type { Compare, Condition, Expr } from "../../expr.ts";
import { negation } from "../conditions.ts";
import { floorQuotient } from "../integers.ts";
import { contentOf, divided, fromPolynomial, isIndex, minus, negated, plus, toPolynomial } from "../polynomial.ts";
import type { Reasoner } from "../reasoner.ts";
import { summaryOf } from "../summary.ts";
import { type Rule, rule } from "./rule.ts";

/** Cancels like terms and common factors, and moves each term to the side where it is positive. ≤ becomes <. */
function balanced({ op, a, b }: Compare, reasoner: Reasoner): Condition | undefined {
  if (!isIndex(a) || !isIndex(b) || !summaryOf(a).pure || !summaryOf(b).pure) return undefined;
  const left = toPolynomial(a);
  const right = toPolynomial(b);
  const isOrder = op === "lt" || op === "le";
  // For an order, the condition is excess ≤ 0.
  const excess = plus(minus(left, right), op === "lt" ? 1 : 0);
  const content = contentOf(excess);
  if (content === 0 || (!isOrder && excess.constant % content !== 0)) return undefined;
  const { terms } = divided({ terms: excess.terms, constant: 0 }, content);
  const constant = -floorQuotient(-excess.constant, content) - (isOrder ? 1 : 0);

  const positive = terms.filter((term) => term.coefficient > 0);
  const constantGoesLeft = positive.length === 0 || (positive.length < terms.length && constant > 0);
  const newLeft = { terms: positive, constant: constantGoesLeft ? constant : 0 };
  const newRight = negated(minus({ terms, constant }, newLeft));
  if (![left, right, newLeft, newRight].every((side) => reasoner.isExact(side))) return undefined;
  return compare(isOrder ? "lt" : op, fromPolynomial(newLeft), fromPolynomial(newRight));
}

/** The operands of a tree of minima, or of maxima. */
function candidates(expr: Expr, op: string): Expr[] {
  return expr.kind === "binary" && expr.op === op ? [...candidates(expr.a, op), ...candidates(expr.b, op)] : [expr];
}

/** Comparing each with each is quadratic, so a longer tree is left alone. */
const MAX_CANDIDATES = 6;

export const COMPARISON_RULES: readonly Rule[] = [
  rule({
    name: "a condition that is proved or refuted is a constant",
    on: ["compare", "var"],
    example: ({ k, n }) => k.floorDiv(8).lt(n.add(7).floorDiv(8)),
    rewrite(node, reasoner) {
      if (node.dtype !== "bool") return undefined;
      if (reasoner.canProve(node as Condition)) return broadcast(TRUE, node.lanes);
      return reasoner.canProve(negation(node as Condition)) ? broadcast(FALSE, node.lanes) : undefined;
    },
  }),
  rule({
    name: "a comparison of indices has one form",
    on: ["compare"],
    example: ({ i, j, n }) => j.le(n.sub(i.mul(8)).sub(1)),
    rewrite(node, reasoner) {
      const result = balanced(node, reasoner);
      return result && !sameExpr(result, node) ? result : undefined;
    },
  }),
  rule({
    name: "an operand that cannot win leaves a minimum or maximum",
    on: ["min", "max"],
    example: ({ k, n, x }) => k.min(x).min(n),
    rewrite(node, reasoner) {
      if (isFloat(node.dtype)) return undefined;
      const all = candidates(node, node.op);
      if (all.length > MAX_CANDIDATES) return undefined;
      const beats = (a: Expr, b: Expr): boolean => reasoner.canProve(node.op === "min" ? a.le(b) : b.le(a));
      const loser = all.findLastIndex((b, i) => all.some((a, j) => i !== j && beats(a, b)));
      return loser < 0 ? undefined : all.toSpliced(loser, 1).reduce((a, b) => node.op === "min" ? a.min(b) : a.max(b));
    },
  }),
];
