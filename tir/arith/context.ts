// Traversals that hand each child what is known where it stands.

import { elementCount } from "../buffer.ts";
import { int32 } from "../build_expr.ts";
import type { DType } from "../dtype.ts";
import type { Expr } from "../expr.ts";
import type { Stmt } from "../stmt.ts";
import { mapChildren, mapOperands } from "../traverse.ts";
import type { Scoped } from "./reasoner.ts";

/** Like `mapOperands`. Both values of a `select` are evaluated, so neither may assume its condition. */
export function mapOperandsIn<D extends DType, A extends Scoped<A>>(
  expr: Expr<D>,
  analyzer: A,
  map: (expr: Expr, analyzer: A) => Expr,
): Expr<D> {
  let position = 0;
  return mapOperands(expr, (operand) => map(operand, atOperand(expr, position++, analyzer)));
}

function atOperand<A extends Scoped<A>>(expr: Expr, position: number, analyzer: A): A {
  if (expr.kind === "ifThenElse" && position > 0) {
    return analyzer.assuming(position === 1 ? expr.condition : expr.condition.not());
  }
  if (expr.kind === "let" && position === 1) return analyzer.withLet(expr.variable, expr.value);
  if (expr.kind === "reduce" && (position === 0 || position > 2 * expr.axes.length)) {
    const inside = expr.axes.reduce((outer, axis) => outer.withRange(axis.variable, axis.min, axis.extent), analyzer);
    return position === 0 ? inside : inside.assuming(expr.where);
  }
  return analyzer;
}

/** Like `mapChildren`. Children learn from the statement as it was, before its own expressions were rewritten. */
export function mapChildrenIn<A extends Scoped<A>>(
  stmt: Stmt,
  analyzer: A,
  mapStmt: (stmt: Stmt, analyzer: A) => Stmt,
  mapExpr?: (expr: Expr, analyzer: A) => Expr,
): Stmt {
  const analyzers = atChildren(stmt, analyzer);
  let position = 0;
  return mapChildren(stmt, (child) => mapStmt(child, analyzers[position++]), mapExpr && ((e) => mapExpr(e, analyzer)));
}

/** In the order of `childrenOf`. */
function atChildren<A extends Scoped<A>>(stmt: Stmt, analyzer: A): A[] {
  switch (stmt.kind) {
    case "seq": {
      const analyzers = [analyzer];
      stmt.body.forEach((child, i) => analyzers.push(after(child, analyzers[i])));
      return analyzers;
    }
    case "for":
      return [analyzer.withRange(stmt.variable, stmt.min, stmt.extent)];
    case "while":
      return [analyzer.assuming(stmt.condition)];
    case "if":
      return [analyzer.assuming(stmt.condition), analyzer.assuming(stmt.condition.not())];
    case "block": {
      const within = (outer: A, role: string): A =>
        stmt.iters
          .filter((iter) => iter.role === role)
          .reduce((known, iter) => known.withRange(iter.variable, int32(0), iter.extent), outer);
      // The init runs even when the reduction is empty.
      const spatial = within(analyzer, "spatial");
      return stmt.init ? [spatial, within(spatial, "reduce")] : [within(spatial, "reduce")];
    }
    case "allocate":
      return [analyzer.withCount(elementCount(stmt.buffer))];
    default:
      return [];
  }
}

/** What is known in the rest of a sequence, once the statement has run. */
export function after<A extends Scoped<A>>(stmt: Stmt, analyzer: A): A {
  if (stmt.kind === "bind") return analyzer.withLet(stmt.variable, stmt.value);
  return stmt.kind === "assert" ? analyzer.assuming(stmt.condition) : analyzer;
}
