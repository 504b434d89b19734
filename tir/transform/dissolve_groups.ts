import type { PrimFunc } from "../stmt.ts";
import { rewriteStmt, someStmt } from "../traverse.ts";

/** Replaces each group that `blockize` made by its body. */
export function dissolveGroups<F extends PrimFunc>(func: F): F {
  if (!someStmt(func.body, (stmt) => stmt.kind === "block" && stmt.isGroup === true)) return func;
  const body = rewriteStmt(func.body, { stmt: (stmt) => stmt.kind === "block" && stmt.isGroup ? stmt.body : stmt });
  return { ...func, body };
}
