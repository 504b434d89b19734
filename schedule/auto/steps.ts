// Small steps that the default schedules share. Like them, they use only public primitives.

import { type BlockIter, spatialIters, usesVariable } from "../../tir/mod.ts";
import { ScheduleError } from "../error.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";

/** Tries a step whose refusal costs only speed. */
export function attempt(primitive: () => unknown): boolean {
  try {
    primitive();
    return true;
  } catch (error) {
    if (error instanceof ScheduleError) return false;
    throw error;
  }
}

export function fuseAll(sch: Schedule, loops: readonly LoopHandle[]): LoopHandle {
  return loops.length === 1 ? loops[0] : sch.fuse(...loops);
}

export function reorderAll(sch: Schedule, loops: readonly LoopHandle[]): void {
  if (loops.length > 1) sch.reorder(...loops);
}

/** The innermost loops of a block that has one for each iterator, in the iterators' order. */
export function ownLoops(sch: Schedule, block: BlockHandle): LoopHandle[] {
  const loops = sch.getLoops(block);
  const drives = (loop: LoopHandle, iter: BlockIter): boolean => usesVariable(iter.value, sch.get(loop).variable);
  const { iters } = sch.get(block);
  const own = loops.slice(loops.length - iters.length);
  // A unit loop may have been folded out of its iterator's value, but it is still in its place.
  return iters.map((iter, i) => own.find((loop) => drives(loop, iter)) ?? own[i]);
}

/** The size, at most `most`, of the equal pieces into which `total` is best cut. */
export function evenPiece(total: number, most: number): number {
  return total <= 0 ? 1 : Math.ceil(total / Math.ceil(total / Math.max(1, Math.min(total, Math.floor(most)))));
}

/** Lays a reduction's result out with its vector axis last, so that a vector of it can be one register. */
export function storeAxisLast(sch: Schedule, block: BlockHandle, axis: number): void {
  if (axis === spatialIters(sch.get(block)).length - 1) return;
  sch.transformLayout(block, ["write", 0], (...indices) => [...indices.toSpliced(axis, 1), indices[axis]]);
}
