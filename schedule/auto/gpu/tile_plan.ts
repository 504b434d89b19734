// Chooses a contraction's tiles: of results for each thread, of threads for each workgroup, and of the reduction for each
// fetch into workgroup memory.

import { powerOfTwoBelow, product, roundUp } from "../../../support/numbers.ts";
import type { Block, Index, Load } from "../../../tir/mod.ts";
import { bytesOf, constantValue, freeVariables, isPure, linearIn, sameExprs, spatialIters } from "../../../tir/mod.ts";
import { axisPairs } from "../contraction_plan.ts";
import { estimate, hasOwnLoop, operandsOf, reduceIters, volume } from "../facts.ts";
import { type Device, SUBGROUP } from "./device.ts";
import { LANES } from "./elementwise.ts";

/** Axes are positions among the block's iterators. */
export interface TilePlan {
  /** Each thread has a tile of results over these two. */
  readonly rowAxis: number;
  readonly columnAxis: number;
  /** For each output axis. */
  readonly threads: readonly number[];
  /** For each iterator, how much of it a workgroup covers between two barriers. */
  readonly tiles: readonly number[];
  /** The operands that go through workgroup memory. */
  readonly fetched: readonly Load[];
}

/** An operand, with how far each of its indices moves for a step of each iterator. */
interface Window {
  readonly load: Load;
  readonly strides: readonly (readonly number[])[];
}

/** Rows and columns of results in a thread's registers. Larger tiles would cost more in code than they gain. */
const REGISTER_TILES = [[4, 4], [2, 4], [4, 1], [2, 2], [1, 1]];
/** Steps of the reduction for each fetch, best first. These suit 3×3 windows, and round down to powers of two. */
const DEPTHS = [36, 18, 9, 4, 1];
/** With fewer results, or a longer reduction, threads are better spent along the reduction. */
const MIN_RESULTS = 256;
const MAX_DEPTH = 16384;
/** The rest is left for padding against bank conflicts. */
const SHARE_OF_MEMORY = 0.75;
/** Costs, in multiply-adds. */
const COST = { sharedLoad: 2, globalLoad: 12, barrier: 16 };
/** About as many as a mid-range GPU keeps in flight. */
const THREADS_TO_FILL_A_GPU = 16384;
/** Shorter runs of elements use only part of each line of memory. */
const LINE_ELEMENTS = 16;
/** Idle threads and partly used lines cost less than in proportion, since other work hides some of each. */
const EXPONENT = { idleness: 0.5, scatter: 0.25 };

export function planTiles(block: Block, device: Device): TilePlan | undefined {
  const outputs = spatialIters(block);
  if (!block.init || hasOwnLoop(block)) return undefined;
  if (volume(outputs) < MIN_RESULTS || volume(reduceIters(block)) > MAX_DEPTH) return undefined;
  const pairs = axisPairs(block).map((pair) => pair.map((iter) => block.iters.indexOf(iter)));
  if (pairs.length === 0) return undefined;
  const columnAxis = Math.max(...pairs.map(([, column]) => column));
  const rowAxis = Math.max(...pairs.filter(([, column]) => column === columnAxis).map(([row]) => row));
  const extents = block.iters.map(({ extent }) => estimate(extent));
  const thirdAxis = outputs.findLastIndex((_, axis) => extents[axis] > 1 && axis !== rowAxis && axis !== columnAxis);
  const windows = windowsOf(block);

  let best: TilePlan | undefined;
  let least = Infinity;
  for (const [rows, columns] of REGISTER_TILES) {
    const registers = outputs.map((_, axis) => ({ [columnAxis]: columns, [rowAxis]: rows })[axis] ?? 1);
    const choices = registers.map((count, axis) =>
      [rowAxis, columnAxis, thirdAxis].includes(axis) ? threadCounts(Math.ceil(extents[axis] / count)) : [1]
    );
    for (const threads of combinations(choices, device.threads)) {
      const across = threads.map((count, axis) => count * registers[axis]);
      const tiles = DEPTHS.map((depth) => [...across, ...depthTiles(extents.slice(outputs.length), depth)])
        .find((it) => sharedBytes(windows, it, product(threads)) <= SHARE_OF_MEMORY * device.sharedBytes);
      if (!tiles) continue;
      const plan = { rowAxis, columnAxis, threads, tiles, fetched: windows.map(({ load }) => load) };
      const cost = costOf(plan, extents, windows);
      if (cost < least) [best, least] = [plan, cost];
    }
  }
  return best;
}

/** The operands of which a tile reads a box: those that are read at one place, whose indices are affine. */
function windowsOf(block: Block): Window[] {
  const operands = operandsOf(block);
  const isOwn = (index: Index): boolean =>
    isPure(index) && [...freeVariables(index)].every((it) => it.isSize || block.iters.some((i) => i.variable === it));
  return operands.flatMap((load) => {
    const others = operands.filter(({ buffer }) => buffer === load.buffer);
    if (others[0] !== load || !others.every(({ indices }) => sameExprs(indices, load.indices))) return [];
    const strides = load.indices.map((index) =>
      block.iters.map(({ variable }) => {
        const line = isOwn(index) ? linearIn(index, variable) : undefined;
        return Math.abs((line && constantValue(line.stride)) ?? NaN);
      })
    );
    const outputs = spatialIters(block).length;
    const movesWithReduction = strides.some((steps) => steps.slice(outputs).some((step) => step > 0));
    return movesWithReduction && !strides.flat().some(Number.isNaN) ? [{ load, strides }] : [];
  });
}

/** Powers of two, and the counts that cover a short axis exactly. */
function threadCounts(needed: number): number[] {
  const exact = [1, 2, 4].map((groups) => Math.ceil(needed / groups)).filter((count) => count <= SUBGROUP);
  return [...new Set([...[1, 2, 4, 8, 16, 32, 64].filter((count) => count <= needed), ...exact])];
}

function combinations(choices: readonly (readonly number[])[], most: number): number[][] {
  return choices.reduce<number[][]>(
    (heads, counts) => heads.flatMap((head) => counts.map((it) => [...head, it])).filter((it) => product(it) <= most),
    [[]],
  );
}

/** Takes whole reduce axes from the innermost outwards, and then a part of one. */
function depthTiles(extents: readonly number[], depth: number): number[] {
  const tiles: number[] = [];
  for (const extent of extents.toReversed()) {
    const room = depth / product(tiles);
    tiles.unshift(extent <= room ? extent : powerOfTwoBelow(room));
  }
  return tiles;
}

function boxOf({ strides }: Window, tiles: readonly number[]): number[] {
  return strides.map((steps) => steps.reduce((extent, step, axis) => extent + step * (tiles[axis] - 1), 1));
}

/** A fetch has whole rounds of vectors, and its buffer has room for the last of them. */
function sharedBytes(windows: readonly Window[], tiles: readonly number[], threads: number): number {
  return windows.reduce((sum, window) => {
    const box = boxOf(window, tiles).filter((extent) => extent > 1);
    const elements = roundUp(roundUp(product(box), LANES * threads), product(box.slice(1)));
    return sum + elements * Math.max(4, bytesOf(window.load.dtype));
  }, 0);
}

/** Time for each useful multiply-add. */
function costOf({ rowAxis, columnAxis, threads, tiles }: TilePlan, extents: number[], windows: Window[]): number {
  const [rows, columns] = [rowAxis, columnAxis].map((axis) => tiles[axis] / threads[axis]);
  const size = product(threads);
  const fetches = windows.reduce((sum, window) => sum + roundUp(product(boxOf(window, tiles)), size), 0);
  const step = 1 + COST.sharedLoad * (rows + columns) / (rows * columns) +
    (COST.globalLoad * fetches + 2 * COST.barrier * size) / product(tiles);
  const waste = product(tiles.map((tile, axis) => roundUp(extents[axis], tile) / extents[axis])) *
    roundUp(size, SUBGROUP) / size;
  const groups = product(threads.map((_, axis) => Math.ceil(extents[axis] / tiles[axis])));
  const idleness = Math.max(1, THREADS_TO_FILL_A_GPU / (groups * size)) ** EXPONENT.idleness;
  const scatter = Math.max(1, Math.min(LINE_ELEMENTS, extents[columnAxis]) / tiles[columnAxis]) ** EXPONENT.scatter;
  return step * waste * idleness * scatter;
}
