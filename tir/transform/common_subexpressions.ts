// Common subexpression elimination (CSE), within each run of straight-line code.

import { exprKey } from "../analysis/expr_key.ts";
import { buffersRead, buffersWritten, usesVariable } from "../analysis/uses.ts";
import { isLeaf, variable } from "../build_expr.ts";
import type { Buffer, Expr, Var } from "../expr.ts";
import { bind, type PrimFunc, seq, statementsOf, type Stmt } from "../stmt.ts";
import { mapChildren, mapOperands, someStmt, withOperands } from "../traverse.ts";

/** Within each run of statements, names a value that is evaluated more than once, just before its first use. */
export function eliminateCommonSubexpressions(func: PrimFunc): PrimFunc {
  return { ...func, body: visit(func.body, isWorthNaming) };
}

/**
 * The same, for loads and calls alone. Plain arithmetic is left to the engine, which shares it too but cannot know that
 * a store leaves a load alone.
 */
export function eliminateCommonLoads(func: PrimFunc): PrimFunc {
  return { ...func, body: visit(func.body, isLoadOrCall) };
}

/** Not a ramp: code generators read a contiguous access off it, so it must stay in sight. */
export function isWorthNaming(expr: Expr): boolean {
  return !isLeaf(expr) && expr.kind !== "ramp";
}

/** A new variable for the value, named after the buffer that it reads. */
export function nameFor(value: Expr): Var {
  return variable([...buffersRead(value)].at(-1)?.name.toLowerCase() ?? "t", value.dtype, value.lanes);
}

type Test = (expr: Expr) => boolean;

function visit(stmt: Stmt, isCandidate: Test): Stmt {
  const run = statementsOf(stmt).map((child) => mapChildren(child, (inner) => visit(inner, isCandidate)));
  const uses = new Map<string, number>();
  scan(run, isCandidate, (key, expr, descend) => {
    uses.set(key, (uses.get(key) ?? 0) + 1);
    return uses.get(key) === 1 ? descend() : expr;
  });

  const names = new Map<string, Var>();
  return scan(run, isCandidate, (key, expr, descend, before) => {
    if (uses.get(key) === 1) return descend();
    if (!names.has(key)) {
      const value = descend();
      names.set(key, nameFor(expr));
      before.push(bind(names.get(key)!, value));
    }
    return names.get(key)!;
  });
}

/** Gives what to put for `expr`. Statements pushed on `before` go ahead of the one that holds it. */
type Replace = (key: string, expr: Expr, descend: () => Expr, before: Stmt[]) => Expr;

/** Offers each candidate that is sure to be evaluated, in order. Equal keys mean equal values. */
function scan(run: readonly Stmt[], isCandidate: Test, replace: Replace): Stmt {
  const writes = new Map<Buffer, number>();
  let barriers = 0;
  const result: Stmt[] = [];
  const letBound = new Set<Var>();

  function eager(expr: Expr): Expr {
    if (expr.kind === "let") letBound.add(expr.variable);
    if (expr.kind === "ifThenElse") {
      const condition = eager(expr.condition);
      return condition === expr.condition ? expr : withOperands(expr, [condition, expr.whenTrue, expr.whenFalse]);
    }
    const descend = (): Expr => mapOperands(expr, eager);
    if (!isCandidate(expr) || usesVariable(expr, letBound)) return descend();
    const versions = [...buffersRead(expr)].map((buffer) => barriers + (writes.get(buffer) ?? 0));
    return replace(`${versions}:${exprKey(expr)}`, expr, descend, result);
  }

  for (const stmt of run) {
    const isSimple = stmt.kind === "store" || stmt.kind === "bind";
    const rewritten = isSimple ? mapChildren(stmt, (child) => child, eager) : stmt;
    result.push(rewritten);
    for (const buffer of buffersWritten(stmt)) writes.set(buffer, (writes.get(buffer) ?? 0) + 1);
    // Past a barrier, other threads' writes can be seen.
    if (someStmt(stmt, ({ kind }) => kind === "barrier")) barriers++;
  }
  return seq(result);
}

function isLoadOrCall(expr: Expr): boolean {
  return expr.kind === "load" || expr.kind === "call" || (expr.kind === "broadcast" && expr.value.kind === "load");
}
