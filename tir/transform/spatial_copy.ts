// A second nest that visits the same spatial points as a block. Inits, write-backs and epilogues are made from it.

import { reducesOver } from "../analysis/loop_roles.ts";
import { spatialIters } from "../analysis/regions.ts";
import { usesVariable } from "../analysis/uses.ts";
import { allOf, conjuncts, variable } from "../build_expr.ts";
import type { Condition, Expr, Var } from "../expr.ts";
import { type Block, type BlockIter, type For, forLoop, nest, NOTHING, type Stmt } from "../stmt.ts";
import { freshCopy, substitute } from "../substitute.ts";

/** Loops with fresh variables and no body yet, and the block's spatial iterators and predicate in terms of them. */
export interface SpatialCopy {
  readonly loops: readonly For[];
  readonly iters: readonly BlockIter[];
  readonly predicate: Condition;
}

/** Copies `loops`, the innermost few round the block, leaving out those that it reduces over. */
export function spatialCopy(block: Block, loops: readonly For[]): SpatialCopy {
  const kept = loops.filter((loop) => !reducesOver(block, loop));
  const dropped = new Set<Var>(loops.filter((loop) => !kept.includes(loop)).map((loop) => loop.variable));
  const copies = kept.map((loop) => forLoop(variable(loop.variable.name), loop.extent, NOTHING, loop.mode));
  const renamed = new Map<Var, Expr>(kept.map((loop, i) => [loop.variable, copies[i].variable]));
  const guards = conjuncts(block.predicate).filter((guard) => !usesVariable(guard, dropped));
  return {
    loops: copies,
    iters: spatialIters(block).map((iter) => ({ ...iter, value: substitute(iter.value, renamed) })),
    predicate: substitute(allOf(guards), renamed),
  };
}

/** A nest that runs the block's init at every point that `loops` visit, to stand just before the first of them. */
export function initNest(block: Block, loops: readonly For[], name: string): Stmt {
  const { loops: copies, iters, predicate } = spatialCopy(block, loops);
  return nest(copies, freshCopy({ kind: "block", name, iters, predicate, body: block.init ?? NOTHING }));
}
