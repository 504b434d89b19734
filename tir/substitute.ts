// Rewrites that replace variables or buffers.

import { isExpr, letExpr, load, variable } from "./build_expr.ts";
import type { DType } from "./dtype.ts";
import type { Buffer, Expr, Index, Var } from "./expr.ts";
import { mapPointers, type Stmt, store } from "./stmt.ts";
import { mapChildren, mapOperands, rewriteExpr, rewriteStmt } from "./traverse.ts";

/** Values for variables. */
export type Substitution = ReadonlyMap<Var, Expr>;

/**
 * Replaces variables by expressions, all at once.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const i = tir.variable("i");
 * console.log(tir.print(tir.substitute(i.add(1), new Map([[i, tir.constant(2, "int32")]])))); // 3
 * ```
 */
export function substitute<D extends DType>(root: Expr<D>, values: Substitution): Expr<D>;
export function substitute(root: Stmt, values: Substitution): Stmt;
export function substitute(root: Expr | Stmt, values: Substitution): Expr | Stmt {
  const replace = (expr: Expr): Expr => (expr.kind === "var" && values.get(expr)) || expr;
  return isExpr(root) ? rewriteExpr(root, replace) : rewriteStmt(root, { expr: replace });
}

/** One element, or one for each lane, of a buffer. */
export interface Access {
  readonly buffer: Buffer;
  readonly indices: readonly Index[];
}

/** Sends loads and stores elsewhere. Those for which `redirect` gives undefined stay as they are. */
export function redirectAccesses(root: Stmt, redirect: (access: Access) => Access | undefined): Stmt {
  return rewriteStmt(root, {
    expr(expr) {
      const to = expr.kind === "load" && redirect(expr);
      return to ? load(to.buffer, to.indices) : expr;
    },
    stmt(stmt) {
      if (stmt.kind === "prefetch") return { ...stmt, ...redirect(stmt) };
      if (stmt.kind === "hostCall") return mapPointers(stmt, (pointer) => redirected(pointer, redirect(pointer)));
      if (stmt.kind === "copy") {
        const to = redirect({ buffer: stmt.to, indices: [stmt.toIndex] });
        return to ? { ...stmt, to: to.buffer, toIndex: to.indices[0] } : stmt;
      }
      if (stmt.kind !== "store") return stmt;
      const to = redirect(stmt);
      return to ? store(to.buffer, to.indices, stmt.value) : stmt;
    },
  });
}

function redirected<T extends Access>(from: T, to: Access | undefined): T {
  return to ? { ...from, buffer: to.buffer, indices: to.indices } : from;
}

/**
 * Like {@link substitute}, but every variable and buffer that is defined inside is replaced by a new one. Code that is
 * about to appear twice goes through here, so that each stays defined once.
 */
export function freshCopy<D extends DType>(root: Expr<D>, values?: Substitution): Expr<D>;
export function freshCopy(root: Stmt, values?: Substitution): Stmt;
export function freshCopy(root: Expr | Stmt, values: Substitution = new Map()): Expr | Stmt {
  const variables = new Map(values);
  const buffers = new Map<Buffer, Buffer>();

  function renew<D extends DType>(old: Var<D>): Var<D> {
    const fresh = variable(old.name, old.dtype, old.lanes);
    variables.set(old, fresh);
    return fresh;
  }

  function copyExpr(expr: Expr): Expr {
    if (expr.kind === "var") return variables.get(expr) ?? expr;
    if (expr.kind === "let") {
      const value = copyExpr(expr.value);
      return letExpr(renew(expr.variable), value, copyExpr(expr.body));
    }
    const copy = mapOperands(expr, copyExpr);
    return copy.kind === "load" && buffers.has(copy.buffer) ? load(buffers.get(copy.buffer)!, copy.indices) : copy;
  }

  function withFreshDefinitions(stmt: Stmt): Stmt {
    switch (stmt.kind) {
      case "bind":
        return { ...stmt, variable: renew(stmt.variable) };
      case "for":
        return { ...stmt, variable: renew(stmt.variable) };
      case "block":
        return { ...stmt, iters: stmt.iters.map((iter) => ({ ...iter, variable: renew(iter.variable) })) };
      case "allocate":
        buffers.set(stmt.buffer, { ...stmt.buffer, shape: stmt.buffer.shape.map(copyExpr) as Index[] });
        return { ...stmt, buffer: buffers.get(stmt.buffer)! };
      case "hostCall":
        return mapPointers(stmt, (pointer) => ({ ...pointer, buffer: buffers.get(pointer.buffer) ?? pointer.buffer }));
      case "copy":
        return { ...stmt, to: buffers.get(stmt.to) ?? stmt.to };
      case "store":
      case "prefetch":
        return { ...stmt, buffer: buffers.get(stmt.buffer) ?? stmt.buffer };
      default:
        return stmt;
    }
  }

  const copyStmt = (stmt: Stmt): Stmt => mapChildren(withFreshDefinitions(stmt), copyStmt, copyExpr);
  return isExpr(root) ? copyExpr(root) : copyStmt(root);
}
