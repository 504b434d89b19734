// The loops of a contraction, for a large matmul:
//
//   blockIdx for each 64×64 tile:
//     threadIdx.x for each 4×4 tile in it:
//       for each 16 steps of k:
//         all threads fetch A[64×16] and B[16×64] into workgroup memory
//         for k: tile += A[4] × B[4]          in registers
//       write the tile, through any elementwise stage that follows

import { product } from "../../../support/numbers.ts";
import { constantValue, type Index, regionsOf } from "../../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../../handles.ts";
import type { Schedule } from "../../schedule.ts";
import { arithmeticOf, isPointwise, operandsOf, reduceIters } from "../facts.ts";
import { attempt, fuseAll, ownLoops } from "../steps.ts";
import { LANES, movesWholeVectors } from "./elementwise.ts";
import type { TilePlan } from "./tile_plan.ts";

/** A contraction that writes a buffer of its own, which one elementwise stage reads. */
export interface GpuContraction {
  readonly block: BlockHandle;
  readonly plan: TilePlan;
  /** The stages that copy its operands to workgroup memory. */
  readonly fetches: readonly BlockHandle[];
}

/** Every workgroup fetches its operands anew, so only this much arithmetic may come with a fetch. */
const MAX_FETCH_ARITHMETIC = 4;

/** Adds the stages that fetch the operands and that copy the result out. */
export function stageGpuContraction(sch: Schedule, block: BlockHandle, plan: TilePlan): GpuContraction {
  const { reads, writes: [result] } = regionsOf(sch.get(block));
  const before = sch.getProducers(block).map(({ name }) => name);
  padToTiles(sch, block, plan);
  const pads = sch.getProducers(block).filter(({ name }) => !before.includes(name));
  if (regionsOf(sch.get(block)).writes.includes(result)) sch.cacheWrite(block, 0, "local");

  // Padding swaps buffers for copies, and keeps their order.
  const fetches = plan.fetched.map(({ buffer }) => sch.cacheRead(block, reads.indexOf(buffer), "shared"));
  for (const pad of pads) attempt(() => sch.computeInline(pad));
  for (const fetch of fetches) {
    for (const source of sch.getProducers(fetch)) {
      if (isWorthFetchingThrough(sch, source)) attempt(() => sch.computeInline(source));
    }
  }
  return { block, plan, fetches };
}

/** With whole tiles, the only guards are in the fetches and the final stores. */
function padToTiles(sch: Schedule, block: BlockHandle, { tiles, threads }: TilePlan): void {
  const { iters } = sch.get(block);
  const multiples = tiles.map((tile, axis) => (constantValue(iters[axis].extent) ?? NaN) % tile === 0 ? 1 : tile);
  if (attempt(() => sch.padEinsum(block, multiples))) return;
  attempt(() => sch.padEinsum(block, multiples.map((multiple, axis) => axis < threads.length ? multiple : 1)));
}

/** Arithmetic that follows another stage, or a copy that follows a reduction, is left for that to write through. */
function isWorthFetchingThrough(sch: Schedule, source: BlockHandle): boolean {
  const block = sch.get(source);
  const producers = sch.getProducers(source);
  if (producers.some((producer) => reduceIters(sch.get(producer)).length > 0)) return false;
  const most = producers.length === 0 ? MAX_FETCH_ARITHMETIC : 0;
  return isPointwise(block) && arithmeticOf(block) <= most && sch.getConsumers(source).length === 1;
}

/** Tiles `writer`, the stage that reads the contraction's result, and computes the contraction in each tile. */
export function scheduleGpuContraction(
  sch: Schedule,
  writer: BlockHandle,
  { block, plan, fetches }: GpuContraction,
): void {
  const { threads, tiles } = plan;
  const parts = sch.getLoops(writer).map((loop, i) => sch.split(loop, [null, threads[i], tiles[i] / threads[i]]));
  const [groups, members, results] = [0, 1, 2].map((level) => parts.map((loops) => loops[level]));
  sch.reorder(...groups, ...members, ...results);
  const thread = fuseAll(sch, members);
  sch.bind(groups.at(-1)!, "blockIdx.x");
  sch.bind(groups.at(-2)!, "blockIdx.y");
  if (groups.length > 2) sch.bind(fuseAll(sch, groups.slice(0, -2)), "blockIdx.z");
  sch.bind(thread, "threadIdx.x");
  expandTile(sch, results, plan);

  sch.computeAt(block, thread, true);
  const own = ownLoops(sch, block);
  const steps = own.slice(threads.length).map((loop, i) => sch.split(loop, [null, tiles[threads.length + i]]));
  const tile = own.slice(0, threads.length);
  sch.reorder(...steps.map(([outer]) => outer), ...steps.map(([, inner]) => inner), ...tile);
  expandTile(sch, tile, plan);
  for (const fetch of fetches) scheduleFetch(sch, fetch, steps.at(-1)![0], { block, plan });
}

function expandTile(sch: Schedule, loops: readonly LoopHandle[], { rowAxis, columnAxis }: TilePlan): void {
  sch.unroll(loops[rowAxis]);
  if (columnAxis === loops.length - 1) sch.vectorize(loops[columnAxis]);
  else sch.unroll(loops[columnAxis]);
}

/** The threads copy the box in the order of the source, so that neighbours read neighbouring elements. */
function scheduleFetch(
  sch: Schedule,
  fetch: BlockHandle,
  at: LoopHandle,
  { block, plan }: Omit<GpuContraction, "fetches">,
): void {
  const depth = sch.getLoops(block).findIndex((loop) => sch.get(loop) === sch.get(at)) + 1;
  sch.computeAt(fetch, at);
  const loops = sch.getLoops(fetch).slice(depth);
  if (loops.length === 0) return;
  const threads = product(plan.threads);
  const extents = loops.map((loop) => constantValue(sch.get(loop).extent) ?? NaN);
  const stage = sch.get(fetch);
  const isAligned = extents.at(-1)! % LANES === 0 && constantValue(stage.predicate) === 1;
  if (isAligned && product(extents) >= LANES * threads && movesWholeVectors(stage)) {
    const [vectors, lane] = sch.split(loops.pop()!, [null, LANES]);
    sch.vectorize(lane);
    loops.push(vectors);
  }
  sch.bind(sch.split(fuseAll(sch, loops), [null, threads])[1], "threadIdx.x");
  layOutForTiles(sch, fetch, block, plan);
}

/** Puts last the axis along which a thread's tile lies. Its values are then one vector, and neighbours share no bank. */
function layOutForTiles(sch: Schedule, fetch: BlockHandle, block: BlockHandle, plan: TilePlan): void {
  const { iters } = sch.get(block);
  const { writes: [shared] } = regionsOf(sch.get(fetch));
  const { indices } = operandsOf(sch.get(block)).find(({ buffer }) => buffer === shared)!;
  const axis = indices.findIndex((it) => it === iters[plan.rowAxis].variable || it === iters[plan.columnAxis].variable);
  if (axis < 0 || axis === indices.length - 1) return;
  sch.transformLayout(fetch, ["write", 0], (...all: Index[]) => [...all.toSpliced(axis, 1), all[axis]]);
}
