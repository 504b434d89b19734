// Whether a group's outer loops are shared between threads.

import type { Block, For, Index } from "../../tir/mod.ts";
import { freeVariables, int32, MIN_PARALLEL_HINT, substitute } from "../../tir/mod.ts";
import type { LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { volume, workOf } from "./facts.ts";
import { type CpuModel, isWorthThreads, MIN_PARALLEL_WORK } from "./machine.ts";
import { attempt, fuseAll } from "./steps.ts";

/** The length of the longest piece. */
const LARGE_SIZE = 2 ** 14;

/** Where there is too little work at typical sizes, a call decides by the sizes that it has. */
export function shareBetweenThreads(
  sch: Schedule,
  loops: readonly LoopHandle[],
  blocks: readonly Block[],
  machine: CpuModel,
): void {
  const extents = loops.map((loop) => sch.get(loop));
  const work = blocks.reduce((sum, block) => sum + workOf(block), 0);
  const mayGrow = machine.threads > 1 && work < MIN_PARALLEL_WORK &&
    extents.some(({ extent }) => extent.kind !== "const");
  if (!mayGrow && !isWorthThreads(machine, blocks)) return;
  attempt(() => {
    const loop = fuseAll(sch, loops);
    sch.parallel(loop);
    if (mayGrow) {
      sch.annotate(
        loop,
        MIN_PARALLEL_HINT,
        Math.max(2, Math.ceil(MIN_PARALLEL_WORK / workPerIteration(extents, blocks))),
      );
    }
  });
}

/** At a typical size the last piece of a run is not full, so the sizes are taken to be far larger. */
function workPerIteration(loops: readonly For[], blocks: readonly Block[]): number {
  const large = (extents: readonly { readonly extent: Index }[]): number =>
    volume(extents.map(({ extent }) => ({ extent: substitute(extent, sizes) })));
  const sizes = new Map(
    loops.flatMap(({ extent }) => [...freeVariables(extent)]).map((size) => [size, int32(LARGE_SIZE)]),
  );
  const work = blocks.reduce(
    (sum, block) => sum + workOf(block) / Math.max(1, volume(block.iters)) * large(block.iters),
    0,
  );
  return Math.max(1, work / Math.max(1, large(loops)));
}
