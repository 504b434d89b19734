import type { Analyzer, Block, BlockIter, Condition, For, Index, PrimFunc, Stmt } from "../../tir/mod.ts";
import {
  allOf,
  conjuncts,
  constantValue,
  extremeOf,
  freeVariables,
  guardsOf,
  ifStmt,
  inLoopTerms,
  int32,
  isPure,
  isWorkgroupLoop,
  nest,
  NOTHING,
  rangesOf,
  regionsOf,
  seq,
  spanOf,
  unclamped,
  usesVariable,
  within,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requireCoverage, requireInitServed } from "../legality/coverage.ts";
import { type Outline, outlineOf } from "../legality/outline.ts";
import {
  requireIntermediate,
  requirePlainStore,
  requireSelfContained,
  requireUntensorized,
} from "../legality/requirements.ts";
import { insert } from "./edit.ts";
import { loopFor } from "./stage.ts";

/** Moves a producer into a loop, where each iteration computes the box that the consumers read in that iteration. */
export function computeAt(func: PrimFunc, block: Block, loop: For, preserveUnitLoops: boolean): PrimFunc {
  requireIntermediate(func, block, "Use reverseComputeAt, or move the block that cacheWrite leaves");
  requireSelfContained(func, block);
  requireUntensorized(func, block);
  requireUntensorized(func, loop);
  const outline = outlineOf(func);
  const consumers = outline.consumersOf(block);
  checkConsumers(outline, block, consumers, loop);

  const moved = nestForConsumers(outline, block, consumers, loop, preserveUnitLoops);
  const result = insert(func, moved, { loop, side: "before", neighbor: consumers[0] }, [[block, NOTHING]]);
  requireCoverage(result, block.name, regionsOf(block).writes);
  return result;
}

function checkConsumers(outline: Outline, block: Block, consumers: readonly Block[], loop: For): void {
  if (consumers.length === 0) throw new Refusal("nothing reads its result", "Leave it where it is", block);
  const outside = consumers.find((consumer) => !outline.isUnder(consumer, loop));
  if (outside) {
    const legal = outline.loopsAround(outside).filter((around) => consumers.every((c) => outline.isUnder(c, around)));
    throw new Refusal(
      `its consumer, ${label(outside)}, is not under that loop`,
      legal.length > 0
        ? `Pick a loop round all its consumers: ${legal.map(({ variable }) => `"${variable.name}"`).join(", ")}`
        : "First move all its consumers under one loop",
      loop,
      outside,
    );
  }
  for (const consumer of consumers) {
    for (const buffer of regionsOf(block).writes) {
      requireInitServed(consumer, buffer, [...outline.loopsAround(loop), loop]);
    }
  }
}

function nestForConsumers(
  outline: Outline,
  block: Block,
  consumers: readonly Block[],
  loop: For,
  preserveUnitLoops: boolean,
): Stmt {
  // A shared buffer holds what all the threads of a workgroup read, as if their loops were inside.
  const around = [...outline.loopsAround(loop), loop];
  const threads = regionsOf(block).writes.some(({ scope }) => scope === "shared") ? around.filter(isWorkgroupLoop) : [];
  const outer = within(outline.analyzer, around.filter((other) => !threads.includes(other)));
  const inner = [...threads, ...consumers.flatMap((consumer) => outline.loopsBetween(loop, consumer))];
  const loops: For[] = [];
  const guards: Condition[] = [];
  const iters = block.iters.map((iter) => {
    const indices = indicesRead(block, iter, consumers);
    const isClamped = indices?.some((index) => unclamped(index) !== index);
    const span = neededSpan(iter, indices, inner, isClamped ? whereRunning(outline, consumers, loop, outer) : outer);
    const extent = span?.extent ?? iter.extent;
    const isDropped = iter.role === "spatial" && constantValue(extent) === 1 && !preserveUnitLoops;
    const own = isDropped ? [] : [loopFor(iter, extent)];
    const value = (span?.base ?? int32(0)).add(own[0]?.variable ?? 0);
    if (span) guards.push(...[value.ge(0), value.lt(iter.extent)].filter((is) => !within(outer, own).canProve(is)));
    if (indices && consumers.length === 1) {
      const tails = tailEnds(consumers[0], indices, inner, outer).map((end) => value.lt(end));
      guards.push(...tails.filter((is) => !within(outer, own).canProve(is)));
    }
    loops.push(...own);
    return { ...iter, value };
  });
  return nest(loops, { ...block, iters, predicate: allOf(guards) });
}

/** In an iteration past a tail no consumer runs. Only there might a clamped index be far from its unclamped value. */
function whereRunning(outline: Outline, consumers: readonly Block[], loop: For, outer: Analyzer): Analyzer {
  const nests = consumers.map((it) => nest(outline.loopsBetween(loop, it), ifStmt(it.predicate, it)));
  return outer.assuming(allOf(guardsOf(seq(nests), outer)));
}

/** Where the consumers read along one of the producer's iterators, or undefined if their loops alone do not say. */
function indicesRead(block: Block, iter: BlockIter, consumers: readonly Block[]): Index[] | undefined {
  if (iter.role === "reduce") return undefined;
  const indices: Index[] = [];
  for (const buffer of regionsOf(block).writes) {
    const axis = requirePlainStore(block, buffer).indexOf(iter);
    for (const consumer of consumers) {
      const read = regionsOf(consumer).loads.filter((load) => load.buffer === buffer).map((load) => load.indices[axis]);
      if (!read.every((index) => followsFromIters(consumer, index))) return undefined;
      indices.push(...read.map((index) => inLoopTerms(consumer, index)));
    }
  }
  return indices;
}

export function followsFromIters(block: Block, index: Index): boolean {
  return index.lanes === 1 && isPure(index) &&
    [...freeVariables(index)].every((used) => used.isSize || block.iters.some((iter) => iter.variable === used));
}

/** Undefined stands for the whole axis. */
function neededSpan(
  iter: BlockIter,
  indices: readonly Index[] | undefined,
  inner: readonly For[],
  outer: Analyzer,
): { base: Index; extent: Index } | undefined {
  const span = indices && spanOf(indices, rangesOf(inner), outer);
  return span && !outer.canProve(span.extent.ge(iter.extent)) ? span : undefined;
}

/**
 * Where the consumer's reads stop short of their span, because a split inside the loop has a tail. Computing past there
 * would read what the producer's own producers have not made in this iteration.
 */
function tailEnds(consumer: Block, indices: readonly Index[], inner: readonly For[], outer: Analyzer): Index[] {
  const ranges = rangesOf(inner);
  return conjuncts(consumer.predicate).flatMap((guard) => {
    if (guard.kind !== "compare" || guard.op !== "lt" || usesVariable(guard.b, new Set(ranges.keys()))) return [];
    const guarded = new Set([...freeVariables(guard.a)].filter((used) => ranges.has(used)));
    const offsets = indices.map((index) => outer.simplify(index.sub(guard.a as Index)));
    if (guarded.size === 0 || offsets.some((offset) => usesVariable(offset, guarded))) return [];
    const reaches = offsets.map((offset) => extremeOf(offset, ranges, "max", outer));
    if (!reaches.every((reach) => reach !== undefined)) return [];
    const end = outer.simplify(reaches.reduce((a, b) => a.max(b)).add(guard.b as Index));
    // An end that never moves is the consumer's own edge. Past it lies only padding, which is there to be computed.
    return [...freeVariables(end)].every((used) => used.isSize) ? [] : [end];
  });
}
