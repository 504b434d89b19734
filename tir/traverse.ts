// The one place that knows each node's children. Every walk and rewrite is built on these two maps.

import * as build from "./build_expr.ts";
import type { DType } from "./dtype.ts";
import type { Condition, Expr, Index, Load, Reduce } from "./expr.ts";
import { ifStmt, mapPointers, pointersOf, seq, type Stmt, store, whileLoop } from "./stmt.ts";

/** A rewrite of expressions. It must keep the dtype. */
export type ExprMap = (expr: Expr) => Expr;
/** A rewrite of statements. */
export type StmtMap = (stmt: Stmt) => Stmt;

/** An expression's direct operands, in order of evaluation. Variables that it defines are not among them. */
export function operandsOf(expr: Expr): readonly Expr[] {
  switch (expr.kind) {
    case "const":
    case "var":
      return [];
    case "cast":
    case "unary":
    case "broadcast":
      return [expr.value];
    case "binary":
    case "compare":
      return [expr.a, expr.b];
    case "select":
    case "ifThenElse":
      return [expr.condition, expr.whenTrue, expr.whenFalse];
    case "load":
      return expr.indices;
    case "ramp":
      return [expr.base, expr.stride];
    case "shuffle":
      return expr.vectors;
    case "let":
      return [expr.value, expr.body];
    case "call":
      return expr.args;
    case "checkedIndex":
      return [expr.index, expr.extent];
    case "reduce":
      return [expr.where, ...expr.axes.flatMap(({ min, extent }) => [min, extent]), ...expr.sources];
  }
}

/** The same operation on other operands. It goes through the constructors, so constants fold and scalars broadcast. */
export function withOperands(expr: Expr, operands: readonly Expr[]): Expr {
  const [a, b, c] = operands;
  switch (expr.kind) {
    case "const":
    case "var":
      return expr;
    case "cast":
      return build.cast(a, expr.dtype);
    case "unary":
      return build.unary(expr.op, a);
    case "binary":
      return build.binary(expr.op, a, b);
    case "compare":
      return build.compare(expr.op, a, b);
    case "select":
      return build.select(a as Condition, b, c);
    case "ifThenElse":
      return build.ifThenElse(a as Condition, b, c);
    case "load":
      return build.load(expr.buffer, operands as Index[]);
    case "ramp":
      return build.ramp(a, b, expr.lanes);
    case "broadcast":
      return build.broadcast(a, expr.lanes);
    case "shuffle":
      return build.shuffle(operands, expr.indices);
    case "let":
      return build.letExpr(expr.variable, a, b);
    case "call":
      return build.call(expr.op, expr.dtype, operands, expr.lanes);
    case "checkedIndex":
      return build.checkedIndex(a, b as Index, expr.subject);
    case "reduce": {
      const bounds = operands.slice(1) as Index[];
      const axes = expr.axes.map((axis, i) => ({ ...axis, min: bounds[2 * i], extent: bounds[2 * i + 1] }));
      return build.node<Reduce>({ ...expr, where: a as Condition, axes, sources: operands.slice(1 + 2 * axes.length) });
    }
  }
}

/** Rewrites the direct operands. If none changes, the node itself comes back. */
export function mapOperands<D extends DType>(expr: Expr<D>, map: ExprMap): Expr<D> {
  const before = operandsOf(expr);
  const after = before.map((operand) => map(operand));
  return after.every((operand, i) => operand === before[i]) ? expr : withOperands(expr, after) as Expr<D>;
}

/** Rewrites a statement's own expressions and its direct children. If none changes, the node itself comes back. */
export function mapChildren(stmt: Stmt, mapStmt: StmtMap, mapExpr: ExprMap = (expr) => expr): Stmt {
  let changed = false;
  const track = <T>(before: T, after: T): T => {
    changed ||= after !== before;
    return after;
  };
  const rebuilt = rebuild(
    stmt,
    (child) => track(child, mapStmt(child)),
    <D extends DType>(expr: Expr<D>) => track(expr, mapExpr(expr) as Expr<D>),
  );
  return changed ? rebuilt : stmt;
}

function rebuild(stmt: Stmt, child: StmtMap, expr: <D extends DType>(expr: Expr<D>) => Expr<D>): Stmt {
  switch (stmt.kind) {
    case "store":
      return store(stmt.buffer, stmt.indices.map(expr), expr(stmt.value));
    case "bind":
      return { ...stmt, value: expr(stmt.value) };
    case "seq":
      return seq(stmt.body.map(child));
    case "for":
      return { ...stmt, min: expr(stmt.min), extent: expr(stmt.extent), body: child(stmt.body) };
    case "while":
      return whileLoop(expr(stmt.condition), child(stmt.body));
    case "hostCall": {
      const args = stmt.args.map((arg) => build.isExpr(arg) ? expr(arg) : arg);
      return mapPointers({ ...stmt, args }, (at) => ({ ...at, indices: at.indices.map(expr), count: expr(at.count) }));
    }
    case "if":
      return ifStmt(expr(stmt.condition), child(stmt.whenTrue), child(stmt.whenFalse));
    case "allocate":
      return { ...stmt, body: child(stmt.body) };
    case "assert":
      return {
        ...stmt,
        condition: expr(stmt.condition),
        message: stmt.message.map((part) => typeof part === "string" ? part : expr(part)),
      };
    case "barrier":
      return stmt;
    case "prefetch":
      return { ...stmt, indices: stmt.indices.map(expr) };
    case "copy":
      return { ...stmt, toIndex: expr(stmt.toIndex), from: expr(stmt.from) as Load, count: expr(stmt.count) };
    case "block":
      return {
        ...stmt,
        iters: stmt.iters.map((iter) => ({ ...iter, extent: expr(iter.extent), value: expr(iter.value) })),
        predicate: expr(stmt.predicate),
        init: stmt.init && child(stmt.init),
        body: child(stmt.body),
      };
  }
}

/** A statement's own expressions, without those of its children. */
export function expressionsOf(stmt: Stmt): readonly Expr[] {
  switch (stmt.kind) {
    case "store":
      return [...stmt.indices, stmt.value];
    case "bind":
      return [stmt.value];
    case "for":
      return [stmt.min, stmt.extent];
    case "if":
    case "while":
      return [stmt.condition];
    case "hostCall":
      return [...stmt.args.filter(build.isExpr), ...pointersOf(stmt).flatMap((at) => [...at.indices, at.count])];
    case "assert":
      return [stmt.condition, ...stmt.message.filter((part) => typeof part !== "string")];
    case "block":
      return [...stmt.iters.flatMap(({ extent, value }) => [extent, value]), stmt.predicate];
    case "prefetch":
      return stmt.indices;
    case "copy":
      return [stmt.toIndex, stmt.from, stmt.count];
    case "seq":
    case "allocate":
    case "barrier":
      return [];
  }
}

/** A statement's direct children. */
export function childrenOf(stmt: Stmt): readonly Stmt[] {
  switch (stmt.kind) {
    case "seq":
      return stmt.body;
    case "for":
    case "while":
    case "allocate":
      return [stmt.body];
    case "if":
      return [stmt.whenTrue, stmt.whenFalse];
    case "block":
      return stmt.init ? [stmt.init, stmt.body] : [stmt.body];
    case "store":
    case "bind":
    case "assert":
    case "barrier":
    case "prefetch":
    case "copy":
    case "hostCall":
      return [];
  }
}

/** Calls `visit` on every statement, parents first. */
export function visitStmts(stmt: Stmt, visit: (stmt: Stmt) => void): void {
  visit(stmt);
  for (const child of childrenOf(stmt)) visitStmts(child, visit);
}

/** Calls `visit` on every expression in a statement or expression, operands first. */
export function visitExprs(root: Stmt | Expr, visit: (expr: Expr) => void): void {
  if (build.isExpr(root)) {
    for (const operand of operandsOf(root)) visitExprs(operand, visit);
    visit(root);
  } else {
    visitStmts(root, (stmt) => expressionsOf(stmt).forEach((expr) => visitExprs(expr, visit)));
  }
}

/** Whether any expression in a statement or expression passes the test. */
export function someExpr(root: Stmt | Expr, test: (expr: Expr) => boolean): boolean {
  const inner = (node: Stmt | Expr): boolean => someExpr(node, test);
  if (build.isExpr(root)) return test(root) || operandsOf(root).some(inner);
  return expressionsOf(root).some(inner) || childrenOf(root).some(inner);
}

/** Whether a statement, or any statement in it, passes the test. */
export function someStmt(root: Stmt, test: (stmt: Stmt) => boolean): boolean {
  return test(root) || childrenOf(root).some((child) => someStmt(child, test));
}

/** Rewrites every node of an expression, operands first. */
export function rewriteExpr<D extends DType>(expr: Expr<D>, rewrite: ExprMap): Expr<D> {
  return rewrite(mapOperands(expr, (operand) => rewriteExpr(operand, rewrite))) as Expr<D>;
}

/** Rewrites every statement and every expression node, children first. */
export function rewriteStmt(stmt: Stmt, rewrite: { stmt?: StmtMap; expr?: ExprMap }): Stmt {
  const { stmt: mapStmt, expr: mapExpr } = rewrite;
  const inner = mapChildren(stmt, (child) => rewriteStmt(child, rewrite), mapExpr && ((e) => rewriteExpr(e, mapExpr)));
  return mapStmt ? mapStmt(inner) : inner;
}
