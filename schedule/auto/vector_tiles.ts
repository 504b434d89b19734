// Stages that are vectorized along an output axis: elementwise ones, stencils, and reductions across rows. The whole
// axis is one vectorized loop, with all else inside it, and lowering picks the lanes:
//
//   for each piece:                    parallel, if there is enough work
//     vectorized x:
//       for k: sum += …                each lane has its own sum, in a register
//       unrolled rows, channels: write the result

import { powerOfTwoBelow } from "../../support/numbers.ts";
import { PART_BYTES } from "../../targets/mod.ts";
import type { Block, BlockIter, For, Load } from "../../tir/mod.ts";
import {
  bytesOf,
  hasNote,
  isPure,
  LANES_HINT,
  MAX_LANES,
  MAX_SHUFFLED_STRIDE,
  oddPeriodOf,
  PARTIAL_VECTORS,
  PARTIALS_HINT,
  repaysGathers,
  SLIDE_HINT,
  someStmt,
  spatialIters,
  usesVariable,
} from "../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { arithmeticOf, estimate, hasOwnLoop, operandsOf, reduceIters, strideAlong, volume, workOf } from "./facts.ts";
import type { CpuModel } from "./machine.ts";
import { attempt, ownLoops, reorderAll } from "./steps.ts";
import type { ChannelLayout } from "./vector_axes.ts";
import { boundsDependOn, chooseChannelLayout, divergenceAlong, isChannel, vectorAxisOf } from "./vector_axes.ts";

/** A reduction over at most this many points is a window, and is unrolled. */
const MAX_TAPS = 49;
/** Neighbouring rows of a window share most of their loads. */
const WINDOW_ROWS = 4;
/** Taller tiles share more, while their sums leave half of the registers for the loads. */
const TALL_WINDOW_ROWS = [7, 6, 5, 4];
const MAX_WINDOW_SUMS = 7;
/** Along an axis this long, a tail costs less than a shorter tile would. */
const LONG_AXIS = 200;
/** A transpose reads a cache line of each row at a time, or a vector of the narrowest dtype. */
const TRANSPOSE_ROWS = 16;
const MAX_TRANSPOSED_OPERATIONS = 4;
/** A long run is cut into pieces of at most this many elements, and of about this much work, for threads to share. */
const MAX_PIECE = 16384;
const PIECE_WORK = 250_000;
/** With this many iterations outside it, a run need not be cut for threads' sake. */
const ENOUGH_ROWS = 16;
/** More copies of a body than this, for the short axes after the vector's, would make too much code. */
const MAX_PLANES = 16;

/** A stage, with the reductions that it reads element by element. Their results stay in registers. */
export interface TiledStage {
  readonly block: BlockHandle;
  /** They drive the last few output axes. The first of them may drive several. */
  readonly loops: readonly LoopHandle[];
  readonly reductions: readonly BlockHandle[];
  /** Whether its outer loops are its own, for threads to share. */
  readonly isAlone: boolean;
}

/** Axes are counted back from the last: -1, -2 and so on. */
interface Tile {
  readonly vectorAxis: number;
  /** Of the last axis, if it is after the vector's and has several elements. */
  readonly channels?: ChannelLayout;
  readonly rows?: Rows;
}

/** An axis before the vector's, of which `height` values are unrolled. */
interface Rows {
  readonly axis: number;
  readonly height: number;
}

/** Gives the loops that are left outside the vectorized one. */
export function scheduleVectorTiles(sch: Schedule, stage: TiledStage, machine: CpuModel): LoopHandle[] {
  const { block, loops, reductions } = stage;
  const blocks = [block, ...reductions].map((it) => sch.get(it));
  const extents = loops.map((loop) => sch.get(loop));
  const tile = chooseTile(blocks, extents, machine);
  if (!tile) {
    for (const loop of loops.slice(vectorAxisOf(extents) + 1)) attempt(() => sch.unroll(loop));
    if (isRagged(blocks[0])) sch.annotate(block, PARTIALS_HINT, PARTIAL_VECTORS);
    for (const reduction of loops.length > 0 ? reductions : []) sch.computeAt(reduction, loops.at(-1)!, true);
    return loops.slice(0, vectorAxisOf(extents) + 1);
  }
  const reduceLoops = sch.getLoops(block).filter((_, i, all) => i >= all.length - reduceIters(blocks[0]).length);
  const leading = loops.slice(0, tile.vectorAxis);
  const trailing = loops.slice(leading.length + 1);
  const rows: LoopHandle[] = [];
  if (tile.rows) {
    const [rowBlock, row] = sch.split(loops.at(tile.rows.axis)!, [null, tile.rows.height]);
    leading[loops.length + tile.rows.axis] = rowBlock;
    rows.push(row);
  }
  const length = pieceLength(sch, stage, leading, blocks);
  const [lanes, ...pieces] = length
    ? sch.split(loops.at(tile.vectorAxis)!, [null, length]).reverse()
    : [loops.at(tile.vectorAxis)!];
  const outer = [...leading, ...pieces];
  reorderAll(sch, [...outer, lanes, ...rows, ...trailing, ...reduceLoops]);

  const sharesLanes = tile.channels === "dense" || tile.channels === "single";
  const vectorized = sharesLanes ? [...tile.channels === "dense" ? [lanes] : [], trailing.at(-1)!] : [lanes];
  for (const reduction of reductions) {
    sch.computeAt(reduction, vectorized.at(-1)!, true);
    scheduleInTile(sch, reduction, tile);
  }
  const taps = isWindow(blocks[0]) ? reduceLoops : [];
  for (const loop of [...rows, ...trailing, ...taps].filter((it) => !vectorized.includes(it))) {
    attempt(() => sch.unroll(loop));
  }
  for (const loop of vectorized) attempt(() => sch.vectorize(loop));
  const width = machine.choose("unroll", "lanes", [0, 4, 8, 16, 32, MAX_LANES], 0);
  if (width > 0) sch.annotate(vectorized[0], LANES_HINT, width);
  return outer;
}

/** The first block is the stage, and the others are its reductions. Undefined stands for scalar code. */
function chooseTile(blocks: readonly Block[], loops: readonly For[], machine: CpuModel): Tile | undefined {
  const position = vectorAxisOf(loops);
  if (position < 0) return undefined;
  const planes = volume(loops.slice(position + 1));
  if (planes > MAX_PLANES) return { vectorAxis: loops.findLastIndex((it) => estimate(it.extent) > 1) - loops.length };
  const vectorAxis = position - loops.length;
  const channels = planes > 1 ? layoutOf(blocks, loops, vectorAxis) : undefined;
  const [stage, ...reductions] = blocks;
  if (!channels && boundsDependOn(stage, iterAt(stage, vectorAxis))) return undefined;

  const guess = reductions.length > 0
    ? windowRows(reductions, loops, vectorAxis)
    : transposedRows(stage, loops, vectorAxis);
  // A sliding window has too few new rows at each step.
  const isTall = guess && !hasNote(stage, SLIDE_HINT) &&
    (!channels || (channels === "single" && reductions.length === 0));
  if (isTall) {
    const height = machine.choose("tile", "height", [1, 2, 3, 4, 5, 6, 7, 8, 16, 32], guess.height);
    return { vectorAxis, channels, rows: { axis: guess.axis, height } };
  }
  const isWorthLanes = channels === "single" || repaysGathers(divergenceAlong(stage, iterAt(stage, vectorAxis)));
  return isWorthLanes || reductions.length > 0 ? { vectorAxis, channels } : undefined;
}

function iterAt(block: Block, axis: number): BlockIter {
  return spatialIters(block).at(axis)!;
}

function layoutOf(blocks: readonly Block[], loops: readonly For[], vectorAxis: number): ChannelLayout {
  if (vectorAxis !== -2 || !isChannel(loops.at(-1)!.extent)) return "planar";
  return chooseChannelLayout(blocks.map((block) => ({ block, along: iterAt(block, -2), channel: iterAt(block, -1) })));
}

function axesBefore(loops: readonly For[], axis: number): number[] {
  return [...loops.keys()].map((position) => position - loops.length).filter((other) => other < axis);
}

/** The axis along which a stage reads neighbours, where its lanes do not. */
function transposedRows(stage: Block, loops: readonly For[], vectorAxis: number): Rows | undefined {
  const isFar = (load: Load, axis: number): boolean => strideAlong(load, iterAt(stage, axis)) > MAX_SHUFFLED_STRIDE;
  const far = operandsOf(stage).filter((load) => isFar(load, vectorAxis) && load.indices.every(isPure));
  const pixel = volume(loops.slice(loops.length + vectorAxis + 1));
  const axis = axesBefore(loops, vectorAxis).find((axis) =>
    estimate(loops.at(axis)!.extent) > 1 && far.some((load) => strideAlong(load, iterAt(stage, axis)) === pixel)
  );
  if (axis === undefined || reduceIters(stage).length > 0) return undefined;
  const extent = estimate(loops.at(axis)!.extent);
  // Arithmetic, or a known tail, would be repeated for each row.
  const isLarge = arithmeticOf(stage) > MAX_TRANSPOSED_OPERATIONS || extent % TRANSPOSE_ROWS !== 0;
  const side = Math.max(...far.map(({ dtype }) => PART_BYTES / bytesOf(dtype)));
  return { axis, height: Math.min(isLarge ? side : TRANSPOSE_ROWS, extent) };
}

/** As many rows as fit in registers, and if it can be, a number that leaves no tail. */
function windowRows(reductions: readonly Block[], loops: readonly For[], vectorAxis: number): Rows | undefined {
  const axis = axesBefore(loops, vectorAxis).findLast((axis) => estimate(loops.at(axis)!.extent) >= WINDOW_ROWS);
  if (axis === undefined || !reductions.every(isWindow)) return undefined;
  if (!reductions.some((it) => sharesLoads(it, iterAt(it, axis)))) return undefined;
  const extent = estimate(loops.at(axis)!.extent);
  // A run of unknown length has several copies of its body, so that is kept small.
  const heights = loops.at(vectorAxis)!.extent.kind === "const" ? TALL_WINDOW_ROWS : [];
  const height = heights.find((rows) =>
    rows * reductions.length <= MAX_WINDOW_SUMS && (extent % rows === 0 || extent >= LONG_AXIS)
  );
  return { axis, height: height ?? WINDOW_ROWS };
}

/** A reduction whose bounds come from data. An extern has variables, whose sums keep their order. */
function isRagged(block: Block): boolean {
  return !block.init && hasOwnLoop(block) && !someStmt(block.body, ({ kind }) => kind === "allocate");
}

/** Undefined if the run stays whole. */
function pieceLength(
  sch: Schedule,
  { loops, isAlone }: TiledStage,
  leading: readonly LoopHandle[],
  blocks: readonly Block[],
): number | undefined {
  const { extent } = sch.get(loops[leading.length]);
  const rows = volume(leading.map((loop) => sch.get(loop)));
  if (!isAlone || (rows >= ENOUGH_ROWS && (extent.kind !== "const" || estimate(extent) <= MAX_PIECE))) return undefined;
  const work = blocks.reduce((sum, block) => sum + workOf(block), 0) / Math.max(1, rows * estimate(extent));
  const period = Math.max(...blocks.map(({ body }) => oddPeriodOf(body)));
  const length = period * Math.min(MAX_PIECE, MAX_LANES * powerOfTwoBelow(PIECE_WORK / work / MAX_LANES));
  return extent.kind === "const" && estimate(extent) <= length ? undefined : length;
}

function isWindow(block: Block): boolean {
  const iters = reduceIters(block);
  return iters.every((iter) => iter.extent.kind === "const") && volume(iters) <= MAX_TAPS;
}

/** Whether neighbouring rows read some of the same elements. */
function sharesLoads(block: Block, row: BlockIter): boolean {
  return reduceIters(block).some((tap) => slidesAlong(block, tap, row)) ||
    operandsOf(block).some((it) => strideAlong(it, row) === 0);
}

function slidesAlong(block: Block, tap: BlockIter, row: BlockIter): boolean {
  return operandsOf(block).some(({ indices }) =>
    indices.some((index) => usesVariable(index, tap.variable) && usesVariable(index, row.variable))
  );
}

/** Puts a reduction's rows and channels inside its taps, so that each tap's loads serve all of them. */
function scheduleInTile(sch: Schedule, block: BlockHandle, { rows }: Tile): void {
  const stage = sch.get(block);
  const loops = ownLoops(sch, block);
  const loopOf = (iter: BlockIter): LoopHandle => loops[stage.iters.indexOf(iter)];
  const spatial = spatialIters(stage).map(loopOf);
  const inTile = spatial.filter((loop) => estimate(sch.get(loop).extent) > 1);
  // The taps that slide along the tile's rows go innermost, so that a load is dead soon after its first use.
  const slides = (tap: BlockIter): boolean => rows !== undefined && slidesAlong(stage, tap, iterAt(stage, rows.axis));
  const taps = reduceIters(stage).toSorted((a, b) => Number(slides(a)) - Number(slides(b))).map(loopOf);
  reorderAll(sch, [...spatial.filter((loop) => !inTile.includes(loop)), ...taps, ...inTile]);
  for (const loop of [...isWindow(stage) ? taps : [], ...inTile]) attempt(() => sch.unroll(loop));
}
