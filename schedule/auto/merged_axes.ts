// Neighbouring axes that can run as one loop, because every access goes through them as through one.

import type { Access, Block, BlockIter, Index } from "../../tir/mod.ts";
import { load, regionsOf, rewriteExpr, sameExpr, usesVariable } from "../../tir/mod.ts";
import { onlyIndexes } from "./facts.ts";

/** How many of the iterators, counted back from the last, merge. The flat indices then need no division. */
export function mergedCount(block: Block, iters: readonly BlockIter[]): number {
  let count = 1;
  while (count < iters.length && continues(block, iters.at(-count - 1)!, iters.at(-count)!)) count++;
  return count;
}

function continues(block: Block, outer: BlockIter, inner: BlockIter): boolean {
  const { loads, stores } = regionsOf(block);
  const both = new Set([outer.variable, inner.variable]);
  const follows = ({ buffer, indices }: Access): boolean => {
    const axis = indices.indexOf(outer.variable);
    const hasBoth = axis >= 0 && indices[axis + 1] === inner.variable && sameExpr(buffer.shape[axis + 1], inner.extent);
    // An index that is itself a load is judged as that load.
    const others = (hasBoth ? indices.toSpliced(axis, 2) : indices).map(withoutLoads);
    return !others.some((index) => usesVariable(index, both));
  };
  return [...loads, ...stores].every(follows) && onlyIndexes(block, both);
}

function withoutLoads(index: Index): Index {
  return rewriteExpr(index, (expr) => expr.kind === "load" ? load(expr.buffer, expr.indices.map(() => 0)) : expr);
}
