// One real thread plays several virtual ones, a statement at a time. What they have in common is done once:
//
//   vthread.x for v in 0..2:           for k in 0..n:
//     for k in 0..n:                     let b = B[k]
//       let b = B[k]                     C[0] = C[0] + A[k] * b
//       C[v] = C[v] + A[v * n + k] * b   C[1] = C[1] + A[n + k] * b

import { hasEffects } from "../analysis/effects.ts";
import { buffersWritten, nodeCount, storesIn } from "../analysis/uses.ts";
import { constantValue } from "../build_expr.ts";
import type { Buffer, Expr, Var } from "../expr.ts";
import { allocate, type For, NOTHING, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { freshCopy, redirectAccesses } from "../substitute.ts";
import { childrenOf, expressionsOf, mapChildren, rewriteStmt, someExpr, someStmt, visitStmts } from "../traverse.ts";
import { commonLoops } from "./place_allocations.ts";
import { MAX_UNROLLED_NODES } from "./unroll.ts";

/**
 * Interleaves the iterations of each loop that is bound to a virtual thread. A loop that is too long, of unknown length,
 * or whose iterations share a place that they write, becomes serial.
 */
export function injectVirtualThreads(func: PrimFunc): PrimFunc {
  if (!someStmt(func.body, isVirtual)) return func;
  const loopsRound = commonLoops(func.body);

  function inject(loop: For): Stmt {
    const count = constantValue(loop.extent);
    if (count !== undefined && count < 1) return NOTHING;
    const isSmall = count !== undefined && count * nodeCount(loop.body) <= MAX_UNROLLED_NODES;
    // Until such a buffer is allocated inside the loop, the iterations take turns with it.
    const takesTurns = func.scratch.some((buffer) => loopsRound.get(buffer)?.includes(loop.variable));
    const own = isSmall && !takesTurns && !hasEffects(loop) ? new Ownership(loop) : undefined;
    return own && !own.hasCollision() ? interleave(loop, count!, own) : { ...loop, mode: "serial" };
  }
  return { ...func, body: rewriteStmt(func.body, { stmt: (stmt) => isVirtual(stmt) ? inject(stmt as For) : stmt }) };
}

function isVirtual(stmt: Stmt): boolean {
  return stmt.kind === "for" && stmt.mode.startsWith("vthread");
}

/** Which variables, buffers and statements differ between the threads, so that each needs its own. */
class Ownership {
  readonly names = new Set<Var | Buffer>();
  readonly stmts = new Set<Stmt>();
  readonly #allocated = new Set<Buffer>();

  constructor(loop: For) {
    this.names.add(loop.variable);
    visitStmts(loop, (stmt) => stmt.kind === "allocate" && this.#allocated.add(stmt.buffer));
    // A later statement can make a buffer private that an earlier one has used.
    for (let known = 0; known < this.names.size;) {
      known = this.names.size;
      this.stmts.clear();
      this.#visit(loop.body);
    }
  }

  /** Whether the threads write the same element of a buffer that they share. */
  hasCollision(): boolean {
    return [...this.stmts].flatMap(storesIn).some(({ buffer, indices }) =>
      !this.#allocated.has(buffer) && !indices.some((index) => this.#differs(index))
    );
  }

  #visit(stmt: Stmt): void {
    const heads = stmt.kind === "allocate" ? stmt.buffer.shape : expressionsOf(stmt);
    if (isSplittable(stmt) && !heads.some((expr) => this.#differs(expr))) {
      return childrenOf(stmt).forEach((child) => this.#visit(child));
    }
    const written = [...buffersWritten(stmt)].filter((buffer) => this.#allocated.has(buffer));
    if (!isSplittable(stmt) && !this.#differs(stmt) && !written.some((buffer) => this.names.has(buffer))) return;
    this.stmts.add(stmt);
    for (const buffer of written) this.names.add(buffer);
    visitStmts(stmt, (inner) => inner.kind === "bind" && this.names.add(inner.variable));
  }

  #differs(node: Stmt | Expr): boolean {
    return someExpr(node, (expr) => this.names.has(expr.kind === "load" ? expr.buffer : expr as Var));
  }
}

/** Whether the threads can go through the statement together. A tile stays whole, for the passes that look for one. */
function isSplittable(stmt: Stmt): boolean {
  if (stmt.kind === "for") return stmt.mode !== "vectorized" && !stmt.intrinsic;
  return stmt.kind === "seq" || stmt.kind === "if" || stmt.kind === "allocate";
}

function interleave(loop: For, count: number, own: Ownership): Stmt {
  const threads = Array.from({ length: count }, (_, i) => ({
    values: new Map<Var, Expr>([[loop.variable, loop.min.add(i)]]),
    buffers: new Map<Buffer, Buffer>(),
  }));

  function copyFor({ values, buffers }: typeof threads[number], stmt: Stmt): Stmt {
    const copy = redirectAccesses(
      freshCopy(stmt, values),
      (access) => buffers.has(access.buffer) ? { ...access, buffer: buffers.get(access.buffer)! } : undefined,
    );
    if (stmt.kind === "bind" && copy.kind === "bind") values.set(stmt.variable, copy.variable);
    return copy;
  }

  function visit(stmt: Stmt): Stmt {
    if (own.stmts.has(stmt)) return seq(threads.map((thread) => copyFor(thread, stmt)));
    if (stmt.kind !== "allocate" || !own.names.has(stmt.buffer)) return mapChildren(stmt, visit);
    threads.forEach(({ buffers }, i) => buffers.set(stmt.buffer, { ...stmt.buffer, name: `${stmt.buffer.name}_${i}` }));
    return threads.reduceRight((body, { buffers }) => allocate(buffers.get(stmt.buffer)!, body), visit(stmt.body));
  }
  return visit(loop.body);
}
