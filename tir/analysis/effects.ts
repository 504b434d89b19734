import { isExpr } from "../build_expr.ts";
import type { Expr } from "../expr.ts";
import type { Stmt } from "../stmt.ts";
import { someStmt } from "../traverse.ts";

/**
 * Whether running it can be seen from outside the kernel's buffers, so that it may not be moved, merged, dropped or run
 * on another thread. Only a `hostCall` statement can be.
 */
export function hasEffects(node: Stmt | Expr): boolean {
  return !isExpr(node) && someStmt(node, (stmt) => stmt.kind === "hostCall");
}
