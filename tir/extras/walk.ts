// The public face of the traversals.

import { show } from "../../support/options.ts";
import { sameExpr } from "../analysis/expr_key.ts";
import { isExpr } from "../build_expr.ts";
import type { Expr } from "../expr.ts";
import type { PrimFunc, Stmt } from "../stmt.ts";
import { childrenOf, expressionsOf, mapChildren, mapOperands, visitExprs } from "../traverse.ts";

/**
 * Whether two expressions are the same tree over the very same variables and buffers. Unlike `structuralEqual`, it never
 * lets one variable stand for another.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const i = tir.variable("i");
 * console.log(tir.analysis.deepEqual(i.add(1), i.add(1))); // true
 * ```
 */
export function deepEqual(a: Expr, b: Expr): boolean {
  if (isExpr(a) && isExpr(b)) return sameExpr(a, b);
  throw new TypeError("deepEqual takes two expressions. For statements and functions, use tir.structuralEqual");
}

/**
 * Calls `visit` on every expression and statement, each after all that it holds.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * tir.analysis.postOrderVisit(tir.variable("i").add(1), (node) => console.log(node.kind)); // var, const, binary
 * ```
 */
export function postOrderVisit(root: Expr | Stmt | PrimFunc, visit: (node: Expr | Stmt) => void): void {
  if (isExpr(root)) return visitExprs(root, visit);
  if (root.kind === "primFunc") return [...root.preconditions, root.body].forEach((it) => postOrderVisit(it, visit));
  for (const part of [...expressionsOf(root), ...childrenOf(root)]) postOrderVisit(part, visit);
  visit(root);
}

/** The callbacks of {@link transform}. One that gives undefined leaves the node as it is. */
export interface Rewriters {
  /** Sees a node before its children. What it gives takes the node's place, and is not looked into. */
  before?(node: Expr | Stmt): Expr | Stmt | undefined;
  /** Sees a node whose children have been rewritten. */
  after?(node: Expr | Stmt): Expr | Stmt | undefined;
}

/**
 * Rewrites expressions and statements. A function's indices are checked again when the result is built.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const doubled = tir.analysis.transform(tir.variable("i").add(1), {
 *   after: (node) => node.kind === "const" ? node.mul(2) : undefined,
 * });
 * console.log(tir.print(doubled)); // i + 2
 * ```
 */
export function transform<F extends PrimFunc>(root: F, rewriters: Rewriters): F;
/** Rewrites an expression, into one of the same dtype. */
export function transform<E extends Expr>(root: E, rewriters: Rewriters): Expr<E["dtype"]>;
/** Rewrites a statement. */
export function transform(root: Stmt, rewriters: Rewriters): Stmt;
export function transform(root: Expr | Stmt | PrimFunc, { before, after }: Rewriters): Expr | Stmt | PrimFunc {
  function rewrite<N extends Expr | Stmt>(node: N): N {
    const early = before?.(node);
    if (early) return replacing(node, early);
    const inner = isExpr(node) ? mapOperands(node, rewrite) : mapChildren(node as Stmt, rewrite, rewrite);
    return replacing(node, after?.(inner) ?? inner);
  }
  if (root.kind !== "primFunc") return rewrite(root);
  const body = rewrite(root.body);
  return body === root.body ? root : { ...root, body, indicesGuarded: false };
}

function replacing<N extends Expr | Stmt>(old: N, next: Expr | Stmt): N {
  const describe = (node: Expr | Stmt): string => isExpr(node) ? `an expression of ${node.dtype}` : "a statement";
  if (typeof next.kind === "string" && describe(old) === describe(next)) return next as N;
  throw new TypeError(`transform cannot replace ${describe(old)} by ${next.kind ? describe(next) : show(next)}`);
}
