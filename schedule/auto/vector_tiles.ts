// Stages that are vectorized along an output axis: elementwise ones, stencils, and reductions across rows.

import { regionsOf, spatialIters } from "../../tir/analysis/regions.ts";
import { usesVariable } from "../../tir/analysis/uses.ts";
import type { Block, BlockIter } from "../../tir/stmt.ts";
import type { Schedule } from "../schedule.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import { arithmeticOf, estimate, hasOwnLoop, operandsOf, reduceIters, strideAlong, volume } from "./facts.ts";
import { lanesOf, type Machine } from "./machine.ts";
import { attempt, ownLoops, reorderAll } from "./steps.ts";

/** A reduction over at most this many points is a window, and is unrolled. */
const MOST_TAPS = 49;
/** Neighbouring rows of a window share most of their loads. */
const WINDOW_ROWS = 4;
/** Along an axis this long, a tail costs less than a shorter tile would. */
const LONG_AXIS = 200;
/** The side of the squares in which a transpose works: one cache line of float32. */
const TRANSPOSE_SIDE = 16;
/** A long run is cut into pieces of this many elements, for threads to share. */
const PIECE = 16384;

interface Tile {
  readonly vectorAxis: number;
  readonly width: number;
  /** A second axis, of which the tile covers `height` values. */
  readonly rowAxis?: number;
  readonly height: number;
}

/**
 * Tiles a stage, and computes in each tile the `reductions` that it reads element by element, so that their results
 * stay in registers. `loops` drive the last few output axes. Gives the loops that are left outside the tile.
 */
export function scheduleVectorTiles(
  sch: Schedule,
  block: BlockHandle,
  loops: readonly LoopHandle[],
  reductions: readonly BlockHandle[],
  machine: Machine,
): LoopHandle[] {
  const stage = sch.get(block);
  const extents = loops.map((loop) => estimate(sch.get(loop).extent));
  const vectorAxis = extents.findLastIndex((extent) => extent >= 4);
  const reduceLoops = sch.getLoops(block).filter((_, i, all) => i >= all.length - reduceIters(stage).length);
  if (loops.length === 0 || (vectorAxis < 0 && reductions.length === 0)) return [...loops];
  const tile = chooseTile(
    stage,
    reductions.map((it) => sch.get(it)),
    extents,
    vectorAxis < 0 ? loops.length - 1 : vectorAxis,
    machine,
  );

  const [strip, lanes] = sch.split(loops[tile.vectorAxis], [null, tile.width]);
  const strips = extents[tile.vectorAxis] > PIECE || (loops.length === 1 && sch.get(strip).extent.kind !== "const")
    ? sch.split(strip, [null, PIECE / tile.width])
    : [strip];
  const [rowBlock, rows] = tile.rowAxis === undefined ? [] : sch.split(loops[tile.rowAxis], [null, tile.height]);
  const outer = [
    ...loops.slice(0, tile.vectorAxis).map((loop, axis) => axis === tile.rowAxis ? rowBlock : loop),
    ...strips,
  ];
  // Short trailing axes, such as a picture's channels, run inside the strip and outside the vector.
  const trailing = loops.slice(tile.vectorAxis + 1);
  reorderAll(sch, [...outer, ...trailing, ...reduceLoops, ...rows ? [rows] : [], lanes]);
  attempt(() => sch.vectorize(lanes));
  if (rows && reductions.length > 0) sch.unroll(rows);

  for (const reduction of reductions) {
    sch.computeAt(reduction, [...outer, ...trailing].at(-1)!, true);
    scheduleInTile(sch, reduction, tile, loops.length);
  }
  return outer.slice(0, -1);
}

function chooseTile(
  stage: Block,
  reductions: readonly Block[],
  extents: readonly number[],
  vectorAxis: number,
  machine: Machine,
): Tile {
  const lanes = Math.max(4, lanesOf(machine, regionsOf(stage).writes[0].dtype));
  const vectors = (wanted: number): number => {
    const fitting = Math.max(1, Math.min(wanted, Math.floor(extents[vectorAxis] / lanes)));
    return lanes * 2 ** Math.floor(Math.log2(fitting));
  };
  const widthFor = (wanted: number): number =>
    machine.choose("unroll", "width", [1, 2, 3, 4, 6, 8].map((count) => count * lanes), vectors(wanted));
  const heightFor = (guess: number): number =>
    machine.choose("tile", "height", [1, 2, 3, 4, 5, 6, 7, 8, 16, 32], guess);
  const flat = (wanted: number): Tile => ({ vectorAxis, width: widthFor(wanted), height: 1 });

  if (reductions.length > 0) {
    if (!reductions.every(isWindow)) return flat(8 / reductions.length);
    const rowAxis = extents.findLastIndex((extent, axis) => axis < vectorAxis && extent >= WINDOW_ROWS);
    return rowAxis < 0
      ? flat(4 / reductions.length)
      : { vectorAxis, width: widthFor(1), rowAxis, height: heightFor(windowRows(extents[rowAxis], reductions)) };
  }
  if (reduceIters(stage).length > 0 || hasOwnLoop(stage)) return flat(1);

  const axes = spatialIters(stage).slice(-extents.length);
  const transposed = operandsOf(stage).filter((it) => strideAlong(it, axes[vectorAxis]) > 4);
  const rowAxis = axes.findIndex((iter, axis) =>
    axis < vectorAxis && extents[axis] > 1 && transposed.some((it) => strideAlong(it, iter) === 1)
  );
  if (rowAxis >= 0) {
    return { vectorAxis, width: widthFor(TRANSPOSE_SIDE / lanes), rowAxis, height: heightFor(TRANSPOSE_SIDE) };
  }
  return flat(arithmeticOf(stage) + operandsOf(stage).length < 12 ? 4 : 1);
}

/** As many as fit in registers, and if it can be, a number that leaves no tail. */
function windowRows(extent: number, reductions: readonly Block[]): number {
  const heights = [7, 6, 5, 4].filter((rows) => rows * reductions.length < 8);
  return heights.find((rows) => extent % rows === 0 || extent >= LONG_AXIS) ?? WINDOW_ROWS;
}

function isWindow(block: Block): boolean {
  const iters = reduceIters(block);
  return iters.every((iter) => iter.extent.kind === "const") && volume(iters) <= MOST_TAPS;
}

function scheduleInTile(sch: Schedule, block: BlockHandle, tile: Tile, tiledAxes: number): void {
  const stage = sch.get(block);
  const skipped = spatialIters(stage).length - tiledAxes;
  const [vectorAxis, rowAxis] = [
    skipped + tile.vectorAxis,
    tile.rowAxis === undefined ? undefined : skipped + tile.rowAxis,
  ];
  const loops = ownLoops(sch, block);
  const loopOf = (iter: BlockIter): LoopHandle => loops[stage.iters.indexOf(iter)];
  const inTile = rowAxis === undefined ? [loops[vectorAxis]] : [loops[rowAxis], loops[vectorAxis]];

  // The taps that slide along the tile's rows go innermost, so that a load is dead soon after its first use.
  const slides = (iter: BlockIter): boolean =>
    rowAxis !== undefined && regionsOf(stage).writes.length === 1 &&
    operandsOf(stage).some(({ indices }) =>
      indices.some((index) => usesVariable(index, iter.variable) && usesVariable(index, stage.iters[rowAxis].variable))
    );
  const taps = reduceIters(stage).toSorted((a, b) => Number(slides(a)) - Number(slides(b))).map(loopOf);
  reorderAll(sch, [...spatialIters(stage).map(loopOf).filter((loop) => !inTile.includes(loop)), ...taps, ...inTile]);
  for (const loop of [...isWindow(stage) ? taps : [], ...inTile.slice(0, -1)]) attempt(() => sch.unroll(loop));
  attempt(() => sch.vectorize(loops[vectorAxis]));
}
