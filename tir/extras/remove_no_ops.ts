// Mark and sweep. A statement stays if it can be seen from outside, or if one that stays depends on it.

import { sameExprs } from "../analysis/expr_key.ts";
import { constantValue } from "../build_expr.ts";
import type { Buffer, Expr, Var } from "../expr.ts";
import { NOTHING, pointersOf, type PrimFunc, type Stmt } from "../stmt.ts";
import { holdsInit } from "../transform/simplify.ts";
import { childrenOf, expressionsOf, mapChildren, someExpr, visitExprs, visitStmts } from "../traverse.ts";

type Name = Var | Buffer;

/** Removes the statements and temporaries that no output, check or host call depends on. */
export function removeNoOps(func: PrimFunc): PrimFunc {
  const needed = mark(func);

  function sweep(stmt: Stmt): Stmt {
    if (stmt.kind === "for" && stmt.intrinsic && needed.has(stmt)) return stmt;
    if (stmt.kind === "allocate" && !needed.has(stmt.buffer)) return sweep(stmt.body);
    return needed.has(stmt) ? mapChildren(stmt, sweep) : NOTHING;
  }
  return { ...func, scratch: func.scratch.filter((buffer) => needed.has(buffer)), body: sweep(func.body) };
}

function mark(func: PrimFunc): Set<Stmt | Name> {
  const needed = new Set<Stmt | Name>([...func.params]);
  const needs = new Map<Stmt | Name, (Stmt | Name)[]>();
  const listOf = (node: Stmt | Name): (Stmt | Name)[] => needs.get(node) ?? needs.set(node, []).get(node)!;

  function visit(stmt: Stmt, parent?: Stmt): void {
    if (doesNothing(stmt)) return;
    listOf(stmt).push(...namesUsedBy(stmt), ...parent ? [parent] : []);
    if (isSeen(stmt)) needed.add(stmt);
    const made = nameServedBy(stmt);
    if (made) listOf(made).push(stmt);
    // An intrinsic matches its loops only as they are.
    if (stmt.kind === "for" && stmt.intrinsic) visitStmts(stmt, (inner) => listOf(stmt).push(inner));
    for (const child of childrenOf(stmt)) visit(child, stmt);
  }
  visit(func.body);
  // Iterating over a set also visits what is added meanwhile.
  for (const node of needed) needs.get(node)?.forEach((other) => needed.add(other));
  return needed;
}

function doesNothing(stmt: Stmt): boolean {
  if (isChecked(stmt)) return false;
  if (stmt.kind === "assert") return constantValue(stmt.condition) === 1;
  if (stmt.kind === "store") {
    const { buffer, indices, value } = stmt;
    return value.kind === "load" && value.buffer === buffer && sameExprs(value.indices, indices);
  }
  return stmt.kind === "for" && (constantValue(stmt.extent) ?? 1) < 1 && !holdsInit(stmt);
}

function isChecked(stmt: Stmt): boolean {
  return expressionsOf(stmt).some((expr) => someExpr(expr, ({ kind }) => kind === "checkedIndex"));
}

/** Whether it matters even if it writes nothing that does. */
function isSeen(stmt: Stmt): boolean {
  return ["assert", "barrier", "hostCall", "while"].includes(stmt.kind) || isChecked(stmt);
}

/** The buffer or variable for whose sake the statement is there. */
function nameServedBy(stmt: Stmt): Name | undefined {
  if (stmt.kind === "bind") return stmt.variable;
  if (stmt.kind === "copy") return stmt.to.viewOf ?? stmt.to;
  return "buffer" in stmt ? stmt.buffer.viewOf ?? stmt.buffer : undefined;
}

function namesUsedBy(stmt: Stmt): Name[] {
  const names: Name[] = pointersOf(stmt).map(({ buffer }) => buffer);
  if (stmt.kind === "store" || stmt.kind === "copy") names.push(nameServedBy(stmt)!);
  for (const root of stmt.kind === "allocate" ? stmt.buffer.shape : expressionsOf(stmt)) {
    visitExprs(root, (expr: Expr) => {
      if (expr.kind === "var" || expr.kind === "load") names.push(expr.kind === "var" ? expr : expr.buffer);
    });
  }
  return names;
}
