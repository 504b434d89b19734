// An index that moves by one in each iteration is in range throughout if it is at both ends:
//
//   for k in a..b:                       if a < b:
//     s += X[checked(k, n)]                checked(a, n); checked(min(b - 1, n), n)
//                                          for k in a..b: s += X[k]
//
// The index in the error is the first that the loop would have failed on.

import { hasEffects } from "../analysis/effects.ts";
import { exprKey } from "../analysis/expr_key.ts";
import { buffersRead, buffersWritten, definedVariables, usesVariable } from "../analysis/uses.ts";
import { linearIn } from "../arith/polynomial.ts";
import { summaryOf } from "../arith/summary.ts";
import { checkedIndex, constantValue, variable } from "../build_expr.ts";
import type { CheckedIndex, Expr, Index } from "../expr.ts";
import { bind, type For, ifStmt, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { expressionsOf, mapChildren, mapOperands, operandsOf, rewriteStmt, someExpr, someStmt } from "../traverse.ts";
import { withPureBounds } from "./loop_range.ts";

export function hoistChecks(func: PrimFunc): PrimFunc {
  if (!someExpr(func.body, ({ kind }) => kind === "checkedIndex")) return func;
  const stmt = (stmt: Stmt): Stmt => {
    const isCandidate = stmt.kind === "for" && stmt.mode !== "parallel" && !hasEffects(stmt);
    return isCandidate && movingChecks(stmt).size > 0 ? withPureBounds(stmt, hoist) : stmt;
  };
  return { ...func, body: rewriteStmt(func.body, { stmt }) };
}

function hoist(loop: For): Stmt {
  const tests: Stmt[] = [];
  const replacements = new Map<string, Expr>();
  for (const [key, { index, extent, subject }] of movingChecks(loop)) {
    const first = variable("first");
    const start = linearIn(index as Index, loop.variable)!.rest.add(loop.min);
    const last = first.add(loop.extent.sub(1).min(extent.sub(first)));
    tests.push(bind(first, checkedIndex(start, extent, subject)));
    tests.push(bind(variable("last"), checkedIndex(last, extent, subject)));
    replacements.set(key, first.add(loop.variable.sub(loop.min)));
  }
  const unchecked = (expr: Expr): Expr => {
    if (!summaryOf(expr).checked) return expr;
    return (expr.kind === "checkedIndex" && replacements.get(exprKey(expr))) || mapOperands(expr, unchecked);
  };
  const visit = (stmt: Stmt): Stmt => mapChildren(stmt, visit, unchecked);
  return ifStmt(loop.extent.gt(0), seq([...tests, { ...loop, body: visit(loop.body) }]));
}

/** The checks that every iteration makes, of the loop's variable plus something that never changes. */
function movingChecks(loop: For): Map<string, CheckedIndex> {
  const checks = certainChecks(loop.body);
  if (checks.length === 0) return new Map();
  const inner = definedVariables(loop);
  const written = buffersWritten(loop);
  const isInvariant = (expr: Expr): boolean =>
    !usesVariable(expr, inner) && ![...buffersRead(expr)].some((buffer) => written.has(buffer));
  const moving = checks.filter(({ index, extent }) => {
    const line = index.dtype === "int32" ? linearIn(index as Index, loop.variable) : undefined;
    return line && constantValue(line.stride) === 1 && isInvariant(line.rest) && isInvariant(extent);
  });
  return new Map(moving.map((check) => [exprKey(check), check]));
}

/** Those that are made whenever the statement runs. An assert may be what keeps a later index from being used. */
function certainChecks(root: Stmt): CheckedIndex[] {
  const checks: CheckedIndex[] = [];
  function inExpr(expr: Expr): void {
    if (!summaryOf(expr).checked) return;
    (expr.kind === "ifThenElse" ? [expr.condition] : operandsOf(expr)).forEach(inExpr);
    if (expr.kind === "checkedIndex") checks.push(expr);
  }
  /** Gives false at the first assert. */
  function inStmt(stmt: Stmt): boolean {
    if (stmt.kind === "assert") return false;
    expressionsOf(stmt).forEach(inExpr);
    if (stmt.kind === "seq") return stmt.body.every(inStmt);
    const runsBody = stmt.kind === "allocate" || (stmt.kind === "for" && (constantValue(stmt.extent) ?? 0) > 0);
    return runsBody ? inStmt(stmt.body) : !someStmt(stmt, ({ kind }) => kind === "assert");
  }
  inStmt(root);
  return checks;
}
