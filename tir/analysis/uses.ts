// Which variables and buffers a piece of IR uses.

import { checkedIndex, isExpr, load, variable } from "../build_expr.ts";
import type { Buffer, Expr, Load, Var } from "../expr.ts";
import { type Pointer, pointersOf, type PrimFunc, type Stmt, type Store, store } from "../stmt.ts";
import { expressionsOf, someExpr, visitExprs, visitStmts } from "../traverse.ts";

export function usesVariable(root: Stmt | Expr, variables: Var | ReadonlySet<Var>): boolean {
  return someExpr(
    root,
    (expr) => expr.kind === "var" && (isExpr(variables) ? expr === variables : variables.has(expr)),
  );
}

/** The variables that are defined inside. */
export function definedVariables(root: Stmt | Expr): Set<Var> {
  const defined = new Set<Var>();
  visitExprs(root, (expr) => {
    if (expr.kind === "let") defined.add(expr.variable);
    if (expr.kind === "reduce") expr.axes.forEach((axis) => defined.add(axis.variable));
  });
  if (isExpr(root)) return defined;
  visitStmts(root, (stmt) => {
    if (stmt.kind === "bind" || stmt.kind === "for") defined.add(stmt.variable);
    if (stmt.kind === "block") stmt.iters.forEach((iter) => defined.add(iter.variable));
  });
  return defined;
}

/** The variables that are used inside and defined outside, in order of first use. */
export function freeVariables(root: Stmt | Expr): Set<Var> {
  const defined = definedVariables(root);
  const free = new Set<Var>();
  visitExprs(root, (expr) => {
    if (expr.kind === "var" && !defined.has(expr)) free.add(expr);
  });
  return free;
}

/** The sizes in the parameters' shapes, in order of first use. */
export function sizeVariables(func: PrimFunc): Var<"int32">[] {
  const all = func.params.flatMap((param) => param.shape).flatMap((extent) => [...freeVariables(extent)]);
  return [...new Set(all)] as Var<"int32">[];
}

export function pointersIn(root: Stmt): Pointer[] {
  const pointers: Pointer[] = [];
  visitStmts(root, (stmt) => pointers.push(...pointersOf(stmt)));
  return pointers;
}

const ANYWHERE = variable("anywhere");

/** How a pointer looks to an analysis of accesses: like an index that comes from data, it may reach any element. */
function reachOf({ buffer }: Pointer): Load {
  return load(buffer, buffer.shape.map((extent) => checkedIndex(ANYWHERE, extent, "a pointer")));
}

/** With one for each pointer. */
export function loadsIn(root: Stmt | Expr): Load[] {
  const loads: Load[] = isExpr(root) ? [] : pointersIn(root).map(reachOf);
  visitExprs(root, (expr) => {
    if (expr.kind === "load") loads.push(expr);
  });
  return loads;
}

/** With one for each pointer that may be written through. */
export function storesIn(root: Stmt): Store[] {
  const stores: Store[] = [];
  visitStmts(root, (stmt) => {
    if (stmt.kind === "store") stores.push(stmt);
    const reached = pointersOf(stmt).filter(({ isWritable }) => isWritable).map(reachOf);
    stores.push(...reached.map((element) => store(element.buffer, element.indices, element)));
  });
  return stores;
}

export function buffersRead(root: Stmt | Expr): Set<Buffer> {
  return new Set(loadsIn(root).map((load) => load.buffer));
}

export function buffersWritten(root: Stmt): Set<Buffer> {
  const written = new Set<Buffer>();
  visitStmts(root, (stmt) => {
    if (stmt.kind === "store" || stmt.kind === "copy") written.add(stmt.kind === "store" ? stmt.buffer : stmt.to);
    for (const { buffer, isWritable } of pointersOf(stmt)) if (isWritable) written.add(buffer);
  });
  return written;
}

/** The buffers that a statement itself reads, writes or points at, without those of its children. */
export function buffersTouchedBy(stmt: Stmt): Buffer[] {
  const accesses = [...expressionsOf(stmt).flatMap(loadsIn), ...pointersOf(stmt)];
  const touched = accesses.map(({ buffer }) => buffer);
  if (stmt.kind === "store" || stmt.kind === "prefetch") return [...touched, stmt.buffer];
  return stmt.kind === "copy" ? [...touched, stmt.to] : touched;
}

/** Whether the value depends on variables alone and cannot fail, so that it may be evaluated anywhere they are bound. */
export function isPure(expr: Expr): boolean {
  return !someExpr(expr, ({ kind }) => kind === "load" || kind === "checkedIndex");
}

export function nodeCount(root: Stmt | Expr): number {
  let count = 0;
  visitExprs(root, () => count++);
  return count;
}
