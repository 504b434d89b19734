/**
 * Rules that sketch a schedule, a block at a time.
 *
 * @module
 */

import type { Target } from "../../targets/mod.ts";
import { regionsOf, spatialIters } from "../../tir/mod.ts";
import { chooseFlag, chooserOf, powersUpTo } from "../auto/choice.ts";
import { writerFor } from "../auto/cpu.ts";
import { estimate, isPointwise, reduceIters, volume } from "../auto/facts.ts";
import { scheduleGpuContraction, stageGpuContraction } from "../auto/gpu/contraction.ts";
import { deviceOf } from "../auto/gpu/device.ts";
import { planTiles } from "../auto/gpu/tile_plan.ts";
import { inlineIfCheap } from "../auto/inlining.ts";
import { mayRegroup, rowAxisOf } from "../auto/row_reduction.ts";
import { attempt, fuseAll } from "../auto/steps.ts";
import type { BlockHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { isUntouched, noteOf, NOTES, reduces, type Rule, sampled } from "./nest.ts";
import { tileForCpu } from "./tile_cpu.ts";

function isFreshReduction(sch: Schedule, block: BlockHandle): boolean {
  return isUntouched(sch, block) && sch.get(block).init !== undefined && reduceIters(sch.get(block)).length > 0;
}

/** Inlines an elementwise stage, or keeps one that is read many times. */
export const inline: Rule = (sch: Schedule, block: BlockHandle) => inlineIfCheap(sch, block);

/** Spreads a reduction along contiguous memory over the lanes of some vectors. */
export const rfactor: Rule = (sch: Schedule, block: BlockHandle) => {
  const axis = isFreshReduction(sch, block) && rowAxisOf(sch.get(block));
  const lanes = axis
    ? chooserOf(sch)("unroll", "factor", [1, 4, 8, 16, 32].filter((count) => count <= estimate(axis.extent)))
    : 1;
  if (axis && lanes > 1) {
    sch.rfactor(sch.split(sch.getLoops(block)[sch.get(block).iters.indexOf(axis)], [null, lanes])[1], -1);
  }
};

/** Tiles a reduction: on a CPU for registers and two caches, and on a GPU for registers and workgroup memory. */
export const multiLevelTiling: Rule = (sch: Schedule, block: BlockHandle, target: Target) => {
  if (!isFreshReduction(sch, block) || regionsOf(sch.get(block)).writes.length > 1) return;
  if (!target.keys.includes("webgpu")) return tileForCpu(sch, block);
  const choose = chooserOf(sch);
  const guess = planTiles(sch.get(block), deviceOf(target));
  if (!guess) return;
  const extents = sch.get(block).iters.map(({ extent }) => estimate(extent));
  const isTiled = (axis: number): boolean => axis === guess.rowAxis || axis === guess.columnAxis;
  const threads = guess.threads.map((count, axis) =>
    isTiled(axis) ? choose("threads", "threads", powersUpTo(Math.min(32, extents[axis])), count) : count
  );
  const tiles = guess.tiles.map((tile, axis) =>
    axis >= threads.length
      ? choose("tile", "fetch depth", powersUpTo(Math.min(32, extents[axis])), tile)
      : threads[axis] * (isTiled(axis) ? choose("tile", "registers", [1, 2, 4, 8]) : 1)
  );
  const contraction = stageGpuContraction(sch, block, { ...guess, threads, tiles });
  scheduleGpuContraction(
    sch,
    sch.getBlock(writerFor(sch, block, (name) => isUntouched(sch, sch.getBlock(name)))),
    contraction,
  );
};

/** Gives each result of a reduction a workgroup, whose threads share the sum. */
export const crossThreadReduction: Rule = (sch: Schedule, block: BlockHandle, target: Target) => {
  if (!isFreshReduction(sch, block) || !mayRegroup(sch.get(block))) return;
  const most = Math.min(deviceOf(target).threads, volume(reduceIters(sch.get(block))));
  const threads = chooserOf(sch)("threads", "threads in a sum", powersUpTo(most));
  if (threads === 1) return;
  const loops = sch.getLoops(block);
  const count = spatialIters(sch.get(block)).length;
  if (count > 0) sch.bind(fuseAll(sch, loops.slice(0, count)), "blockIdx.x");
  sch.bind(sch.split(fuseAll(sch, loops.slice(count)), [null, threads])[1], "threadIdx.x");
};

/** Moves an elementwise stage into a loop of the stage that reads it, or of the tiled one that it reads. */
export const computeLocation: Rule = (sch: Schedule, block: BlockHandle) => {
  if (!isUntouched(sch, block) || !isPointwise(sch.get(block))) return;
  const tiled = sch.getProducers(block).find((producer) => noteOf(sch, producer, "tile"));
  if (tiled) {
    const loops = sch.getLoops(tiled);
    const outer = loops.slice(0, loops.findIndex((loop) => reduces(sch, tiled, loop)));
    const depth = chooserOf(sch)("location", "follows at", [0, ...outer.map((_, i) => i + 1)]);
    if (depth > 0) attempt(() => sch.reverseComputeAt(block, outer[depth - 1], true));
  } else if (sch.getConsumers(block).length > 0 && chooseFlag(chooserOf(sch), "location", "moves")) {
    attempt(() => sch.computeAt(block, sch.sampleComputeLocation(block), true));
  }
};

/** Notes how far to parallelize, vectorize and unroll a block, for the post-processor that does it. */
export const parallelVectorizeUnroll: Rule = (sch: Schedule, block: BlockHandle, target: Target) => {
  if (Number(target.options.threads) > 1) {
    sch.annotate(block, NOTES.parallel, sampled(sch, "parallel", "shared loops", [0, 1, 2, 3, 4]));
  }
  if (!noteOf(sch, block, "tile")) {
    sch.annotate(block, NOTES.vectorize, sampled(sch, "unroll", "lanes", [4, 8, 16, 32]));
  }
  if (sch.get(block).init) sch.annotate(block, NOTES.unroll, sampled(sch, "unroll", "unrolled steps", [1, 4, 9, 25]));
};

/** Notes how many threads a block's workgroups are to have, if nothing else binds it. */
export const threadBinding: Rule = (sch: Schedule, block: BlockHandle, target: Target) => {
  if (isUntouched(sch, block)) {
    sch.annotate(
      block,
      NOTES.threads,
      sampled(sch, "threads", "workgroup size", powersUpTo(deviceOf(target).threads).slice(-4)),
    );
  }
};
