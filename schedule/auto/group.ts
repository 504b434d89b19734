// A group is a stage with the producers that are computed inside its outer loops.

import { powerOfTwoBelow } from "../../support/numbers.ts";
import { type Block, type BlockIter, constantValue, regionsOf, SLIDE_HINT, spatialIters } from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import { outlineOf } from "../legality/outline.ts";
import type { Schedule } from "../schedule.ts";
import { chooseFlag, powersUpTo } from "./choice.ts";
import { arithmeticOf, estimate, isPointwise, isRegular, volume } from "./facts.ts";
import { type Fusion, planFusion } from "./fusion.ts";
import type { CpuModel } from "./machine.ts";
import { mergedCount } from "./merged_axes.ts";
import { cpuRowAxisOf, scheduleRowReduction } from "./row_reduction.ts";
import { attempt, evenPiece, fuseAll, ownLoops } from "./steps.ts";
import { shareBetweenThreads } from "./threads.ts";
import { vectorAxisOf } from "./vector_axes.ts";
import { scheduleVectorTiles, type TiledStage } from "./vector_tiles.ts";

/** How far scheduling has got, by block name. */
export interface Stages {
  /** The blocks that have a place, or will get one with another block. */
  readonly placed: Set<string>;
  /** For an elementwise stage, the reductions to compute in its tiles. */
  readonly accumulators: ReadonlyMap<string, readonly BlockHandle[]>;
}

/** A band is this many times as tall as its halo, which bounds the work that is done twice. */
const BAND_PER_HALO = 12;
/** Where that work is only copying, as for padding, it is better to stay in cache. */
const BAND_PER_CHEAP_HALO = 2;
/** With no halo, a band has about this many elements. */
const BAND_ELEMENTS = 1024;
/** A sliding window moves by as many rows as a tile of a stencil has. */
const SLIDING_ROWS = 4;
const MAX_BAND_ROWS = 16;
/** A narrower slab of a band would waste much of each fetch from memory. */
const MIN_SLAB = 32;
/** A slab is whole tiles, of two vectors each. */
const SLAB_STEP = 8;
/** Stages between the first and the last mostly hold words, whatever the picture's dtype. */
const ELEMENT_BYTES = 4;

export function scheduleGroup(sch: Schedule, root: BlockHandle, stages: Stages, machine: CpuModel): void {
  const fusion = fusionFor(sch, root, stages);
  const blocks = [sch.get(root), ...accumulatorsOf(root, stages).map((block) => sch.get(block)), ...fusion.members];
  let outer: LoopHandle[] = [];
  // A member's tiles may reach past what its band has of their producer. The stages then run one after another.
  const isFused = fusion.members.length > 0 && chooseFlag(machine.choose, "location", "fuses", true) &&
    attempt(() => outer = sch.atomically(() => scheduleFused(sch, root, fusion, stages, machine)));
  if (!isFused) outer = scheduleAlone(sch, root, stages, machine);
  if (outer.length > 0) shareBetweenThreads(sch, outer, blocks, machine);
}

function accumulatorsOf({ name }: { name: string }, stages: Stages): readonly BlockHandle[] {
  return stages.accumulators.get(name) ?? [];
}

function fusionFor(sch: Schedule, root: BlockHandle, stages: Stages): Fusion {
  const outline = outlineOf(sch.func);
  const isAccumulator = (block: Block, consumer: Block): boolean =>
    accumulatorsOf(consumer, stages).some(({ name }) => name === block.name);
  const canMove = (block: Block, consumer: Block): boolean =>
    isAccumulator(block, consumer) || !stages.placed.has(block.name) && isRegular(block) &&
      !regionsOf(block).writes.some((buffer) => sch.func.outputs.includes(buffer));
  const fusion = planFusion(sch.get(root), {
    producersOf: (consumer) => outline.producersOf(consumer).filter((block) => canMove(block, consumer)),
    consumersOf: (block) => outline.consumersOf(block),
    comesLater: (a, b) => outline.comesLater(a, b),
  });
  // Accumulators go into tiles whatever happens, so they alone are no reason to make bands.
  return fusion.members.every(({ name }) => stages.placed.has(name)) ? { ...fusion, members: [] } : fusion;
}

/** Gives the loops that threads may share. */
function scheduleAlone(sch: Schedule, block: BlockHandle, stages: Stages, machine: CpuModel): LoopHandle[] {
  const stage = sch.get(block);
  const axes = spatialIters(stage);
  const loops = sch.getLoops(block).slice(0, axes.length);
  const end = vectorAxisOf(axes) + 1;
  const merges = accumulatorsOf(block, stages).length === 0 && isPointwise(stage) && end > 0;
  const count = merges ? mergedCount(stage, axes.slice(0, end)) : 1;
  if (count > 1) loops.splice(end - count, count, sch.fuse(...loops.slice(end - count, end)));
  return scheduleStage(sch, { block, loops, isAlone: true }, stages, machine);
}

function scheduleFused(
  sch: Schedule,
  root: BlockHandle,
  fusion: Fusion,
  stages: Stages,
  machine: CpuModel,
): LoopHandle[] {
  const axes = spatialIters(sch.get(root));
  const loops = sch.getLoops(root).slice(0, axes.length);
  const banded = fusion.outerAxes - 1;
  const rowLength = Math.max(
    volume(axes.slice(banded + 1)),
    ...fusion.members.map((block) => volume(block.iters) / volume(axes.slice(0, banded + 1))),
  );
  const isCheap = (block: Block): boolean => stages.placed.has(block.name) || arithmeticOf(block) === 0;
  const forHalo = (fusion.members.every(isCheap) ? BAND_PER_CHEAP_HALO : BAND_PER_HALO) * fusion.halo;
  const forCache = BAND_ELEMENTS / Math.max(1, rowLength);
  const cutsVectors = banded === vectorAxisOf(axes) && rowLength < MAX_BAND_ROWS;
  const height = cutsVectors
    ? Math.max(forHalo, powerOfTwoBelow(forCache))
    : forHalo || Math.min(MAX_BAND_ROWS, forCache);
  const rows = estimate(axes[banded].extent);
  const bandRows = machine.choose("tile", "band", powersUpTo(rows), roundedHeight(rows, height));
  const width = fusion.halo > 0 && fusion.splitsLastAxis &&
    slabWidth(axes.at(-1)!, fusion, bandRows / rows / volume(axes.slice(0, banded)), machine);
  const step = accumulatorsOf(root, stages).length > 0 ? SLIDING_ROWS : 1;
  const slides = fusion.halo > 0 && !width && !cutsVectors && !fusion.members.every(isCheap) && bandRows > step &&
    chooseFlag(machine.choose, "location", "slides", true);
  const [band, ...within] = sch.split(
    loops[banded],
    slides ? [null, Math.ceil(bandRows / step), step] : [null, bandRows],
  );
  const row = within.at(-1)!;
  const inner = [row, ...loops.slice(banded + 1)];
  const outers = [...loops.slice(0, banded), band];
  if (width) {
    const [slab, part] = sch.split(inner.pop()!, [null, width]);
    sch.reorder(slab, ...inner);
    outers.push(slab);
    inner.push(part);
  }
  const outer = fuseAll(sch, outers);

  const members = fusion.members.map(({ name }) => sch.getBlock(name));
  const moved = members.filter((member) => attempt(() => sch.computeAt(member, slides ? within[0] : outer, true)));
  scheduleStage(sch, { block: root, loops: inner, isAlone: false }, stages, machine);
  for (const member of moved.filter(({ name }) => !stages.placed.has(name))) {
    const own = ownLoops(sch, member).slice(0, spatialIters(sch.get(member)).length);
    if (slides) sch.annotate(member, SLIDE_HINT, true);
    scheduleStage(sch, { block: member, loops: own, isAlone: false }, stages, machine);
  }
  for (const { name } of moved) stages.placed.add(name);
  return [outer];
}

/** How much of the last axis to take at a time, if a whole band would not stay in L2 or would leave threads idle. */
function slabWidth(
  { extent }: BlockIter,
  { members }: Fusion,
  bandShare: number,
  machine: CpuModel,
): number | undefined {
  const bytes = bandShare * Math.max(...members.map((block) => ELEMENT_BYTES * volume(spatialIters(block))));
  const wanted = Math.max(bytes / (machine.l2Bytes / 2), machine.threads > 1 ? 2 * machine.threads * bandShare : 1);
  const length = constantValue(extent) ?? 0;
  // Slabs that divide the axis need no tails.
  const widths = Array.from({ length: Math.floor(length / SLAB_STEP) }, (_, i) => SLAB_STEP * (i + 1))
    .filter((width) => width >= MIN_SLAB && length % width === 0);
  const guess = widths.findLast((each) => length / each >= wanted) ?? widths[0];
  const width = guess && machine.choose("tile", "slab", widths, guess);
  return width && width < length ? width : undefined;
}

/** Tiles within a band are up to four rows tall. */
function roundedHeight(extent: number, wanted: number): number {
  const height = evenPiece(extent, wanted);
  return height > SLIDING_ROWS ? Math.ceil(height / SLIDING_ROWS) * SLIDING_ROWS : height;
}

function scheduleStage(
  sch: Schedule,
  stage: Omit<TiledStage, "reductions">,
  stages: Stages,
  machine: CpuModel,
): LoopHandle[] {
  const { block, loops } = stage;
  if (cpuRowAxisOf(sch.get(block))) return scheduleRowReduction(sch, block, loops, machine);
  return scheduleVectorTiles(sch, { ...stage, reductions: accumulatorsOf(block, stages) }, machine);
}
