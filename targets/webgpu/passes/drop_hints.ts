import type { Expr, PrimFunc, Stmt } from "../../../tir/mod.ts";
import { dissolveGroups, NOTHING, rewriteStmt, someExpr } from "../../../tir/mod.ts";

/**
 * Removes what a shader has no use for: groups, prefetches, intrinsics that are written for Wasm, whose plain loops run
 * instead, and barriers, which `insertBarriers` puts back wherever they are needed.
 */
export function dropHints(func: PrimFunc): PrimFunc {
  function drop(stmt: Stmt): Stmt {
    if (stmt.kind === "prefetch" || stmt.kind === "barrier") return NOTHING;
    if (stmt.kind !== "for" || !stmt.intrinsic) return stmt;
    return someExpr(stmt.intrinsic.implementation.body, isForeign) ? { ...stmt, intrinsic: undefined } : stmt;
  }
  return { ...func, body: rewriteStmt(dissolveGroups(func).body, { stmt: drop }) };
}

function isForeign(expr: Expr): boolean {
  return ![1, 2, 4].includes(expr.lanes) || (expr.kind === "call" && expr.op.startsWith("wasm."));
}
