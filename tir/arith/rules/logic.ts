// Booleans, choices and bindings.

import { sameExpr } from "../../analysis/expr_key.ts";
import { usesVariable } from "../../analysis/uses.ts";
import { allOf, broadcast, conjuncts, constantValue, FALSE, letIn, select, TRUE } from "../../build_expr.ts";
import type { Condition, Expr } from "../../expr.ts";
import { negation } from "../conditions.ts";
import type { Reasoner } from "../reasoner.ts";
import { summaryOf } from "../summary.ts";
import { type Rule, rule } from "./rule.ts";

/** Each part is tried against all the others, so a longer conjunction is left alone. */
const MAX_CONJUNCTS = 10;

/** The conjunction without a part that the others imply, or false if they refute one. */
function pruned(conjunction: Condition, reasoner: Reasoner): Condition | undefined {
  const parts = conjuncts(conjunction);
  if (parts.length > MAX_CONJUNCTS) return undefined;
  for (let i = parts.length - 1; i >= 0; i--) {
    const others = parts.toSpliced(i, 1);
    const given = others.reduce((known, other) => known.assuming(other), reasoner);
    if (others.some((other) => sameExpr(other, parts[i])) || given.canProve(parts[i])) {
      return broadcast(allOf(others), conjunction.lanes);
    }
    if (given.canProve(negation(parts[i]))) return broadcast(FALSE, conjunction.lanes);
  }
  return undefined;
}

function isCondition(expr: Expr): expr is Condition {
  return expr.dtype === "bool";
}

export const LOGIC_RULES: readonly Rule[] = [
  rule({
    name: "a negation moves inside",
    on: ["not"],
    example: ({ x, y, p }) => x.lt(y).and(p).not(),
    rewrite({ value }) {
      const opposite = negation(value as Condition);
      return opposite.kind === "unary" && opposite.value === value ? undefined : opposite;
    },
  }),
  rule({
    name: "false decides a conjunction, and true a disjunction",
    on: ["and", "or"],
    example: ({ p }) => p.or(TRUE),
    rewrite: ({ op, dtype, a, b }) =>
      dtype === "bool" ? [a, b].find((side) => constantValue(side) === Number(op === "or")) : undefined,
  }),
  rule({
    name: "a conjunction drops what the rest of it implies",
    on: ["and"],
    example: ({ i, n, p }) => i.lt(n).and(p).and(i.add(1).lt(n)),
    rewrite: (node, reasoner) => isCondition(node) ? pruned(node, reasoner) : undefined,
  }),
  rule({
    name: "a disjunction drops what implies the rest of it",
    on: ["or"],
    example: ({ x }) => x.lt(3).or(x.lt(5)),
    rewrite(node, reasoner) {
      const opposite = isCondition(node) ? pruned(negation(node), reasoner) : undefined;
      return opposite && negation(opposite);
    },
  }),
  rule({
    name: "a choice between equal values is no choice",
    on: ["select", "ifThenElse"],
    example: ({ p, f }) => select(p, f.add(1), f.add(1)),
    rewrite({ whenTrue, whenFalse }) {
      const alike = whenTrue.kind === whenFalse.kind && summaryOf(whenTrue).nodes === summaryOf(whenFalse).nodes;
      return alike && sameExpr(whenTrue, whenFalse) ? whenTrue : undefined;
    },
  }),
  rule({
    name: "a choice between true and false is its condition",
    on: ["select", "ifThenElse"],
    example: ({ p }) => select(p, FALSE, TRUE),
    rewrite({ dtype, lanes, condition, whenTrue, whenFalse }) {
      const a = constantValue(whenTrue);
      const b = constantValue(whenFalse);
      if (dtype !== "bool" || a === undefined || b === undefined || a === b) return undefined;
      return broadcast(a ? condition : condition.not(), lanes);
    },
  }),
  rule({
    name: "a value that is never used needs no name",
    on: ["let"],
    example: ({ f, x }) => letIn(f.mul(f), () => x),
    rewrite: ({ variable, body }) => usesVariable(body, variable) ? undefined : body,
  }),
];
