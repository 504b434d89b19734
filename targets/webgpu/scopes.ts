import { freeVariables, type Stmt, type Var } from "../../tir/mod.ts";

/** Cuts a sequence into the shortest runs that keep each `bind` together with all its uses. */
export function scopesOf(stmts: readonly Stmt[]): Stmt[][] {
  if (!stmts.some((stmt) => stmt.kind === "bind")) return stmts.map((stmt) => [stmt]);
  const lastUse = new Map<Var, number>();
  stmts.forEach((stmt, i) => freeVariables(stmt).forEach((variable) => lastUse.set(variable, i)));

  const runs: Stmt[][] = [];
  let end = -1;
  stmts.forEach((stmt, i) => {
    if (i > end) runs.push([]);
    runs.at(-1)!.push(stmt);
    if (stmt.kind === "bind") end = Math.max(end, lastUse.get(stmt.variable) ?? i);
  });
  return runs;
}
