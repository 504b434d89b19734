// The conditions that tell the interior of a loop nest from its edges.

import { edgeRuleOf, type Inequality, inequalityOf } from "../analysis/edges.ts";
import { exprKey } from "../analysis/expr_key.ts";
import { definedVariables, isPure, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { extremeOf } from "../arith/extreme.ts";
import { polynomialKey, toPolynomial } from "../arith/polynomial.ts";
import type { Condition, Expr, Var } from "../expr.ts";
import type { For, Stmt } from "../stmt.ts";
import { expressionsOf, visitExprs, visitStmts } from "../traverse.ts";

/** A condition of the interior. */
interface Bound extends Inequality {
  /** A clamp costs an instruction where a guard costs a branch, unless it makes an access irregular. */
  readonly isClamp?: boolean;
}

/** What holds away from the edges: guards pass, and clamps leave their operand alone. */
export function interiorInequalities(root: Stmt): Bound[] {
  const found: Bound[] = [];
  function collect(expr: Expr): void {
    const rule = edgeRuleOf(expr);
    if (rule) found.push(...rule.interior.map((bound) => ({ ...bound, isClamp: true })));
    else if (expr.kind === "ifThenElse") {
      found.push(...usually(expr.condition, readsMore(expr.whenTrue, expr.whenFalse)));
    }
  }
  visitStmts(root, (stmt) => {
    if (stmt.kind === "if") found.push(...usually(stmt.condition, true));
    // A clamp in a loop's bounds is evaluated once, and is not worth a copy.
    if (stmt.kind !== "for") expressionsOf(stmt).forEach((expr) => visitExprs(expr, collect));
  });
  return tightest(found);
}

/** Of bounds that differ only by a constant, as those of a stencil's taps do, one implies the others. */
function tightest(bounds: readonly Bound[]): Bound[] {
  const kept = new Map<string, { bound: Bound; excess: number }>();
  for (const bound of bounds) {
    const { terms, constant: excess } = toPolynomial(bound.a.sub(bound.b));
    const key = `${bound.isClamp}:${polynomialKey({ terms, constant: 0 })}`;
    if (excess > (kept.get(key)?.excess ?? -Infinity)) kept.set(key, { bound, excess });
  }
  return [...kept.values()].map(({ bound }) => bound);
}

/**
 * Conditions on a loop's variable under which its body is in the interior, for all iterations of the loops inside. Those
 * that hold throughout are left out.
 */
export function interiorOf(loop: For, analyzer: Analyzer): Condition[] {
  const inside = analyzer.withRange(loop.variable, loop.min, loop.extent);
  const loops = new Map<Var, For>();
  visitStmts(loop.body, (stmt) => stmt.kind === "for" && loops.set(stmt.variable, stmt));
  const inner = definedVariables(loop.body);
  const conditions = new Map<string, Condition>();
  for (const { a, b } of interiorInequalities(loop.body)) {
    const excess = a.sub(b);
    if (!isPure(excess) || !usesVariable(excess, loop.variable)) continue;
    const worst = usesVariable(excess, inner) ? extremeOf(excess, loops, "max", inside) : excess;
    const condition = worst && !usesVariable(worst, inner) ? inside.simplify(worst.le(0)) : undefined;
    if (condition && condition.kind !== "const") conditions.set(exprKey(condition), condition);
  }
  return [...conditions.values()];
}

/** Padding is the branch that reads nothing. */
function readsMore(whenTrue: Expr, whenFalse: Expr): boolean {
  return !isPure(whenTrue) || isPure(whenFalse);
}

/** Inequalities that make the condition come out as `outcome`, as far as it is built of them. */
function usually(condition: Condition, outcome: boolean): Inequality[] {
  if (condition.kind === "unary") return usually(condition.value, !outcome);
  if (condition.kind === "binary" && condition.op === (outcome ? "and" : "or")) {
    return [...usually(condition.a, outcome), ...usually(condition.b, outcome)];
  }
  if (condition.kind !== "compare" || condition.a.dtype !== "int32" || condition.lanes > 1) return [];
  return condition.op === "lt" || condition.op === "le" ? [inequalityOf(condition, outcome)] : [];
}
