// What a block reads and writes. It is derived from the body, so no rewrite can leave it out of date.

import type { Buffer, Expr, Index, Load, Var } from "../expr.ts";
import type { Block, BlockIter, Stmt, Store } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { visitStmts } from "../traverse.ts";
import { sameExprs } from "./expr_key.ts";
import { loadsIn, storesIn } from "./uses.ts";

/** A block's accesses, in terms of its own iterators. Buffers that it allocates itself are left out. */
export interface Regions {
  readonly loads: readonly Load[];
  readonly stores: readonly Store[];
  /** The buffers that it loads and does not write, in order of first load. */
  readonly reads: readonly Buffer[];
  /** In order of first store. */
  readonly writes: readonly Buffer[];
}

// Keyed by the body, which loop primitives keep while they replace the block round it.
const cache = new WeakMap<Stmt, { init: Stmt | undefined; regions: Regions }>();

export function regionsOf({ init, body }: Block): Regions {
  const cached = cache.get(body);
  if (cached && cached.init === init) return cached.regions;
  const parts = init ? [init, body] : [body];
  const own = new Set<Buffer>();
  visitStmts(body, (stmt) => stmt.kind === "allocate" && own.add(stmt.buffer));
  const loads = parts.flatMap(loadsIn).filter(({ buffer }) => !own.has(buffer));
  const stores = parts.flatMap(storesIn).filter(({ buffer }) => !own.has(buffer));
  const writes = [...new Set(stores.map((store) => store.buffer))];
  const reads = [...new Set(loads.map((load) => load.buffer))].filter((buffer) => !writes.includes(buffer));
  const regions = { loads, stores, reads, writes };
  cache.set(body, { init, regions });
  return regions;
}

export function spatialIters(block: Block): BlockIter[] {
  return block.iters.filter((iter) => iter.role === "spatial");
}

export function isReduction(block: Block): boolean {
  return block.init !== undefined || block.iters.some((iter) => iter.role === "reduce");
}

/** The iterators that the indices are, if they are distinct iterators of the block and nothing more. */
export function plainIters(block: Block, indices: readonly Index[]): BlockIter[] | undefined {
  const iters = indices.flatMap((index) => block.iters.filter((iter) => iter.variable === index));
  return new Set(iters).size === indices.length ? iters : undefined;
}

/** The one element of a buffer that an instance of the block writes, if it touches no other element of that buffer. */
export function writtenElement(block: Block, buffer: Buffer): readonly Index[] | undefined {
  const { stores, loads } = regionsOf(block);
  const [first, ...others] = [...stores, ...loads].filter((access) => access.buffer === buffer);
  return others.every((access) => sameExprs(access.indices, first.indices)) ? first.indices : undefined;
}

/** The iterator on each axis of a written buffer, if the block stores at exactly its spatial iterators. */
export function storeAxes(block: Block, buffer: Buffer): BlockIter[] | undefined {
  const indices = writtenElement(block, buffer);
  const axes = indices && plainIters(block, indices);
  const spatial = spatialIters(block);
  return axes?.length === spatial.length && axes.every((iter) => spatial.includes(iter)) ? axes : undefined;
}

/** Each iterator's value in terms of the enclosing loops. */
export function iterValues(block: Block): Map<Var, Expr> {
  return new Map(block.iters.map((iter) => [iter.variable, iter.value]));
}

/** An index from the block's body, in terms of the enclosing loops. */
export function inLoopTerms(block: Block, index: Index): Index {
  return substitute(index, iterValues(block));
}
