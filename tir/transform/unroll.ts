import { nodeCount } from "../analysis/uses.ts";
import { constantValue } from "../build_expr.ts";
import { type For, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { freshCopy } from "../substitute.ts";
import { rewriteStmt } from "../traverse.ts";
import { withPureBounds } from "./loop_range.ts";

/** A loop that would unroll to more expression nodes than this stays a loop: it would no longer fit in cache. */
export const MAX_UNROLLED_NODES = 40_000;

/** Replaces each loop that is marked unrolled by a copy of its body for each iteration. */
export function unrollLoops(func: PrimFunc): PrimFunc {
  return { ...func, body: unrollIn(func.body) };
}

export function unrollIn(root: Stmt): Stmt {
  const stmt = (stmt: Stmt): Stmt =>
    stmt.kind === "for" && stmt.mode === "unrolled" ? withPureBounds(stmt, unroll) : stmt;
  return rewriteStmt(root, { stmt });
}

function unroll(loop: For): Stmt {
  const length = constantValue(loop.extent);
  if (length === undefined || length * nodeCount(loop.body) > MAX_UNROLLED_NODES) return { ...loop, mode: "serial" };
  return seq(Array.from({ length }, (_, i) => freshCopy(loop.body, new Map([[loop.variable, loop.min.add(i)]]))));
}
