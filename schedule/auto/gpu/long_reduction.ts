// A few long reductions would keep only a few workgroups busy. So a first dispatch reduces many parts of each.

import { type Block, spatialIters } from "../../../tir/mod.ts";
import type { BlockHandle } from "../../handles.ts";
import { outlineOf } from "../../legality/outline.ts";
import type { Schedule } from "../../schedule.ts";
import { reduceIters, volume } from "../facts.ts";
import { mayRegroup, rowAxisOf } from "../row_reduction.ts";
import { fuseAll, reorderAll } from "../steps.ts";
import { type Device, isFixed, powerOfTwoAbove, SMALL_WORKGROUP } from "./device.ts";

/** About as many workgroups as fill a GPU. */
const WORKGROUPS = 256;
/** Up to here, one workgroup, or one thread where the order must be kept, is done before a second dispatch would be. */
const LONGEST_FOR_WORKGROUP = 32768;
const LONGEST_FOR_THREAD = 2048;
const MIN_PER_THREAD = 16;
/** More parts would make the second dispatch, which joins them, a long reduction itself. */
const MAX_PARTS = 1024;
/** With more results than this, they fill enough of a GPU by themselves. */
const FEW_RESULTS = WORKGROUPS / 4;

/** Gives the block that reduces the parts, scheduled. The old block is left to join them. */
export function splitIfLong(sch: Schedule, block: BlockHandle, device: Device): BlockHandle | undefined {
  const stage = sch.get(block);
  const parts = partsFor(sch, stage, device);
  if (parts < 2) return undefined;
  const loops = sch.getLoops(block);
  const rows = loops.slice(0, spatialIters(stage).length);
  const whole = fuseAll(sch, loops.slice(rows.length));

  if (rowAxisOf(stage)) {
    const [step, part, thread] = sch.split(whole, [null, parts, device.threads]);
    const partial = sch.rfactor(part, -1);
    sch.reorder(part, thread, step);
    sch.bind(fuseAll(sch, [...rows, part]), "blockIdx.x");
    sch.bind(thread, "threadIdx.x");
    return partial;
  }
  // A thread for each part of each result. The parts are runs, so that values are joined in the order written.
  const [part] = sch.split(whole, [parts, null]);
  const partial = sch.rfactor(part, 0);
  reorderAll(sch, [part, ...rows]);
  const [group, thread] = sch.split(fuseAll(sch, [part, ...rows]), [null, Math.min(SMALL_WORKGROUP, device.threads)]);
  sch.bind(group, "blockIdx.x");
  sch.bind(thread, "threadIdx.x");
  return partial;
}

function partsFor(sch: Schedule, block: Block, device: Device): number {
  const rows = spatialIters(block);
  const reduced = reduceIters(block);
  if (!block.init || !block.combiner || reduced.length === 0) return 1;
  const count = volume(rows);
  const length = volume(reduced);
  const isAlongRow = rowAxisOf(block) !== undefined;
  const wanted = isAlongRow ? WORKGROUPS / count : Math.min(MAX_PARTS, WORKGROUPS * device.threads / count);
  if (!isFixed(reduced)) {
    // Rows that are read again, as softmax reads them, gain more from staying in one dispatch.
    const isWorthIt = isFixed(rows) && count <= FEW_RESULTS && (rows.length === 0 || !isSpreadAgain(sch, block));
    return isWorthIt ? Math.min(WORKGROUPS, powerOfTwoAbove(wanted)) : 1;
  }
  if (length <= (mayRegroup(block) ? LONGEST_FOR_WORKGROUP : LONGEST_FOR_THREAD)) return 1;
  const most = length / MIN_PER_THREAD / (isAlongRow ? device.threads : 1);
  const least = length / LONGEST_FOR_THREAD / (isAlongRow ? device.threads : 1);
  return powerOfTwoAbove(Math.max(least, Math.min(wanted, most)));
}

/** Whether a later stage that uses the result has more elements than it. */
function isSpreadAgain(sch: Schedule, block: Block): boolean {
  const outline = outlineOf(sch.func);
  const later = new Set([block]);
  for (const stage of later) {
    if (volume(spatialIters(stage)) > volume(spatialIters(block))) return true;
    outline.consumersOf(stage).forEach((consumer) => later.add(consumer));
  }
  return false;
}
