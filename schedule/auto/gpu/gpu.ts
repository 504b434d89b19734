// The default schedule for GPUs. Like the CPU's, it reads each block's iterators and accesses, never an operator's name.

import type { Target } from "../../../targets/mod.ts";
import { type Block, regionsOf, spatialIters } from "../../../tir/mod.ts";
import type { BlockHandle } from "../../handles.ts";
import { outlineOf } from "../../legality/outline.ts";
import type { Schedule } from "../../schedule.ts";
import { chooserOf, powersUpTo } from "../choice.ts";
import { writerFor } from "../cpu.ts";
import { arithmeticOf, isPointwise, isRegular, operandsOf, reduceIters, volume } from "../facts.ts";
import { inlineCheapStages } from "../inlining.ts";
import { attempt } from "../steps.ts";
import { scheduleGpuContraction, stageGpuContraction } from "./contraction.ts";
import { type Device, deviceOf } from "./device.ts";
import { scheduleElementwise } from "./elementwise.ts";
import { splitIfLong } from "./long_reduction.ts";
import { findRowGroup } from "./row_group.ts";
import { scheduleRows } from "./rows.ts";
import { planTiles } from "./tile_plan.ts";

export function scheduleForGpu(sch: Schedule, target: Target): void {
  const most = deviceOf(target);
  const device = {
    ...most,
    threads: chooserOf(sch)("threads", "workgroup", powersUpTo(most.threads).slice(-4), most.threads),
  };
  inlineCheapStages(sch);
  inlineMovement(sch, device);

  // Whatever is left unbound still runs: lowering finds what threads it can.
  const placed = new Set(sch.getBlocks().filter((block) => !standsAlone(sch, block)).map(({ name }) => name));
  const unplaced = (): BlockHandle[] => sch.getBlocks().filter(({ name }) => !placed.has(name));
  scheduleContractions(sch, unplaced(), placed, device);
  for (const block of unplaced()) {
    const partial = splitIfLong(sch, block, device);
    if (partial) placed.add(partial.name);
  }
  for (const block of unplaced().reverse()) {
    if (!placed.has(block.name)) scheduleStage(sch, block, placed, device);
  }
}

/** Whether the block is a nest of its own with something to do, as every stage of `te.compute` starts out. */
function standsAlone(sch: Schedule, handle: BlockHandle): boolean {
  const block = sch.get(handle);
  return isRegular(block) && volume(block.iters) > 0 &&
    outlineOf(sch.func).loopsAround(block).length === block.iters.length;
}

/** Padding or a transpose costs a GPU less to redo at each read than to send through memory. */
function inlineMovement(sch: Schedule, device: Device): void {
  const onlyMoves = (block: Block): boolean =>
    isPointwise(block) && arithmeticOf(block) === 0 && operandsOf(block).length <= 1;
  for (const block of sch.getBlocks()) {
    if (!onlyMoves(sch.get(block))) continue;
    // A contraction takes it into the stage that fetches its tiles instead.
    if (sch.getConsumers(block).some((consumer) => planTiles(sch.get(consumer), device))) continue;
    attempt(() => sch.computeInline(block));
  }
}

function scheduleContractions(
  sch: Schedule,
  blocks: readonly BlockHandle[],
  placed: Set<string>,
  device: Device,
): void {
  const planned = blocks.map((block) => [block, planTiles(sch.get(block), device)] as const);
  // Staging inlines the producers of operands, so it is all done before any stage is picked as a writer.
  const contractions = planned.flatMap(([block, plan]) => plan ? [stageGpuContraction(sch, block, plan)] : []);
  for (const { block, fetches } of contractions) [block, ...fetches].forEach(({ name }) => placed.add(name));
  for (const contraction of contractions) {
    const writer = writerFor(sch, contraction.block, (name) => !placed.has(name));
    placed.add(writer);
    scheduleGpuContraction(sch, sch.getBlock(writer), contraction);
  }
}

/** Gives a stage a dispatch, and takes into it the reductions that it can. */
function scheduleStage(sch: Schedule, stage: BlockHandle, placed: Set<string>, device: Device): void {
  const block = sch.get(stage);
  if (block.iters.length === 0) return;
  // A running result belongs in a register, and is stored once.
  const accumulates = reduceIters(block).length > 0 && regionsOf(block).writes.length === 1;
  const root = accumulates && spatialIters(block).length > 0 ? sch.cacheWrite(stage, 0, "local") : stage;
  const group = findRowGroup(sch.func, sch.get(root), ({ name }) => !placed.has(name), device);
  const scheduled = group ? scheduleRows(sch, root, group) : [];
  if (!group) scheduleElementwise(sch, root, device);
  for (const { name } of [root, ...scheduled]) placed.add(name);
}
