// A walk that knows which variables and buffers are in scope.

import type { Buffer, Expr, Var } from "../expr.ts";
import type { PrimFunc, Stmt } from "../stmt.ts";
import { childrenOf, expressionsOf, operandsOf } from "../traverse.ts";
import { buffersTouchedBy, sizeVariables } from "../analysis/uses.ts";

export type Name = Var | Buffer;

export interface ScopeWatcher {
  define?(name: Name): void;
  /** A name is used where no definition of it is in scope. */
  stray?(name: Name): void;
}

export function walkFunctionScopes(func: PrimFunc, watcher: ScopeWatcher): void {
  const names = new Set<Name>([...sizeVariables(func), ...func.params, ...func.scratch]);
  for (const part of [...func.preconditions, func.body]) walkScopes(part, (name) => names.has(name), watcher);
}

function walkScopes(root: Stmt, isGiven: (name: Name) => boolean, { define, stray }: ScopeWatcher): void {
  const inScope: Name[] = [];
  const counts = new Map<Name, number>();
  const use = (name: Name): unknown => counts.get(name) || isGiven(name) || stray?.(name);

  function enter(name: Name): void {
    define?.(name);
    inScope.push(name);
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }

  function within(names: readonly Name[], body: () => void): void {
    const depth = inScope.length;
    names.forEach(enter);
    body();
    for (const name of inScope.splice(depth)) counts.set(name, counts.get(name)! - 1);
  }

  function visitExpr(expr: Expr): void {
    if (expr.kind === "var") use(expr);
    if (expr.kind !== "let") return operandsOf(expr).forEach(visitExpr);
    visitExpr(expr.value);
    within([expr.variable], () => visitExpr(expr.body));
  }

  function visit(stmt: Stmt): void {
    (stmt.kind === "allocate" ? stmt.buffer.shape : expressionsOf(stmt)).forEach(visitExpr);
    for (const buffer of buffersTouchedBy(stmt)) use(buffer.viewOf ?? buffer);
    // It lasts until the end of the statement that holds it.
    if (stmt.kind === "bind") enter(stmt.variable);
    else if (stmt.kind === "seq") within([], () => stmt.body.forEach(visit));
    else within(namesDefinedBy(stmt), () => childrenOf(stmt).forEach((child) => within([], () => visit(child))));
  }
  visit(root);
}

function namesDefinedBy(stmt: Stmt): Name[] {
  if (stmt.kind === "block") return stmt.iters.map((iter) => iter.variable);
  if (stmt.kind === "for") return [stmt.variable];
  return stmt.kind === "allocate" ? [stmt.buffer] : [];
}
