// The conditions that tell the interior of a loop nest from its edges.

import { freeVariables, isPure } from "../analysis/uses.ts";
import type { Condition, Expr, Index } from "../expr.ts";
import type { Stmt } from "../stmt.ts";
import { expressionsOf, visitExprs, visitStmts } from "../traverse.ts";

/** The claim that `a ≤ b`. */
interface Inequality {
  readonly a: Index;
  readonly b: Index;
}

/** What holds away from the edges: guards pass, and clamps leave their operand alone. */
export function interiorInequalities(root: Stmt): Inequality[] {
  const found: Inequality[] = [];
  function collect(expr: Expr): void {
    if (expr.kind === "ifThenElse") found.push(...usually(expr.condition, readsMore(expr.whenTrue, expr.whenFalse)));
    if (expr.kind === "binary" && expr.dtype === "int32" && (expr.op === "min" || expr.op === "max")) {
      const [value, limit] = (isLimit(expr.a) ? [expr.b, expr.a] : [expr.a, expr.b]) as Index[];
      if (isLimit(limit)) found.push(expr.op === "min" ? { a: value, b: limit } : { a: limit, b: value });
    }
  }
  visitStmts(root, (stmt) => {
    if (stmt.kind === "if") found.push(...usually(stmt.condition, true));
    // A clamp in a loop's bounds is evaluated once, and is not worth a copy.
    if (stmt.kind !== "for") expressionsOf(stmt).forEach((expr) => visitExprs(expr, collect));
  });
  return found;
}

/** Padding is the branch that reads nothing. */
function readsMore(whenTrue: Expr, whenFalse: Expr): boolean {
  return !isPure(whenTrue) || isPure(whenFalse);
}

function isLimit(expr: Expr): boolean {
  return [...freeVariables(expr)].every((variable) => variable.isSize);
}

/** Inequalities that make the condition come out as `outcome`, as far as it is built of them. */
function usually(condition: Condition, outcome: boolean): Inequality[] {
  if (condition.kind === "unary") return usually(condition.value, !outcome);
  if (condition.kind === "binary" && condition.op === (outcome ? "and" : "or")) {
    return [...usually(condition.a, outcome), ...usually(condition.b, outcome)];
  }
  if (condition.kind !== "compare" || condition.a.dtype !== "int32" || condition.lanes > 1) return [];
  const [a, b] = [condition.a, condition.b] as Index[];
  if (condition.op === "lt") return [outcome ? { a: a.add(1), b } : { a: b, b: a }];
  if (condition.op === "le") return [outcome ? { a, b } : { a: b.add(1), b: a }];
  return [];
}
