// Turns blocks into plain loops and stores.

import { reducesOver } from "../analysis/loop_roles.ts";
import { iterValues } from "../analysis/regions.ts";
import { type For, ifStmt, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { mapChildren, rewriteStmt } from "../traverse.ts";
import { markDoubleBuffered } from "./double_buffer.ts";
import { initNest } from "./spatial_copy.ts";

/** Leaves no block: iterators give way to their values, and predicates become `if`s. */
export function lowerBlocks<F extends PrimFunc>(func: F): F {
  return { ...func, body: dissolveBlocks(markDoubleBuffered(func)) };
}

export function dissolveBlocks(root: Stmt): Stmt {
  return rewriteStmt(hoistInits(root), {
    stmt: (stmt) => stmt.kind === "block" ? ifStmt(stmt.predicate, substitute(stmt.body, iterValues(stmt))) : stmt,
  });
}

/**
 * Gives each reduction's init a nest of its own, before the block's outermost reduce loop or tensorized loop. There it
 * runs even if the reduction is empty.
 */
export function hoistInits(root: Stmt): Stmt {
  const initsBefore = new Map<For, Stmt[]>();

  function visit(stmt: Stmt, loops: readonly For[]): Stmt {
    if (stmt.kind === "for") {
      initsBefore.set(stmt, []);
      const loop = mapChildren(stmt, (body) => visit(body, [...loops, stmt]));
      return seq([...initsBefore.get(stmt)!, loop]);
    }
    if (stmt.kind !== "block") return mapChildren(stmt, (child) => visit(child, loops));
    const update = { ...stmt, init: undefined, body: visit(stmt.body, []) };
    if (!stmt.init) return update;
    const site = loops.findIndex((loop) => loop.intrinsic || reducesOver(stmt, loop));
    const init = initNest(stmt, site < 0 ? [] : loops.slice(site), `${stmt.name}_init`);
    if (site < 0) return seq([init, update]);
    initsBefore.get(loops[site])!.push(init);
    return update;
  }

  return visit(root, []);
}
