import { buffersTouchedBy } from "../analysis/uses.ts";
import type { Buffer, Var } from "../expr.ts";
import { allocate, type PrimFunc, type Stmt } from "../stmt.ts";
import { childrenOf, rewriteStmt } from "../traverse.ts";

/**
 * Allocates each scratch buffer inside the innermost loop that holds all its accesses. There it can be shrunk to what
 * one iteration needs, and each thread gets its own. Buffers that no one loop holds stay in `func.scratch`.
 */
export function placeAllocations(func: PrimFunc): PrimFunc {
  const enclosing = commonLoops(func.body);
  const used = func.scratch.filter((buffer) => enclosing.has(buffer));
  const homeOf = (buffer: Buffer): Var | undefined => enclosing.get(buffer)!.at(-1);
  const residents = new Map<Var | undefined, Buffer[]>();
  for (const buffer of used) residents.set(homeOf(buffer), [...residents.get(homeOf(buffer)) ?? [], buffer]);

  const body = rewriteStmt(func.body, {
    stmt(stmt) {
      if (stmt.kind !== "for" || !residents.has(stmt.variable)) return stmt;
      const buffers = residents.get(stmt.variable)!;
      return { ...stmt, body: buffers.reduceRight<Stmt>((inner, buffer) => allocate(buffer, inner), stmt.body) };
    },
  });
  return { ...func, scratch: residents.get(undefined) ?? [], body };
}

/** For each buffer, the loops round all its accesses, outermost first. */
export function commonLoops(root: Stmt): Map<Buffer, readonly Var[]> {
  const common = new Map<Buffer, readonly Var[]>();

  function visit(stmt: Stmt, loops: readonly Var[]): void {
    for (const buffer of buffersTouchedBy(stmt)) {
      common.set(buffer, (common.get(buffer) ?? loops).filter((loop, depth) => loop === loops[depth]));
    }
    const inner = stmt.kind === "for" ? [...loops, stmt.variable] : loops;
    for (const child of childrenOf(stmt)) visit(child, inner);
  }

  visit(root, []);
  return common;
}
