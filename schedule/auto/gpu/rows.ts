// The loops of a row group, for a softmax over long rows:
//
//   blockIdx.x for each row:
//     threadIdx.x: the greatest value       a reduction across threads
//     threadIdx.x: the exponentials         each thread keeps its own in registers
//     threadIdx.x: their sum
//     threadIdx.x: write the row

import { spatialIters, type ThreadAxis } from "../../../tir/mod.ts";
import type { BlockHandle, LoopHandle } from "../../handles.ts";
import type { Schedule } from "../../schedule.ts";
import { reduceIters, volume } from "../facts.ts";
import { mayRegroup } from "../row_reduction.ts";
import { attempt, fuseAll, ownLoops } from "../steps.ts";
import { isFixed } from "./device.ts";
import type { RowGroup } from "./row_group.ts";

/** A thread keeps up to this many elements of a stage. Longer rows are computed again where they are read. */
const MAX_KEPT = 16;

/** Gives the members that have found a place. */
export function scheduleRows(sch: Schedule, root: BlockHandle, group: RowGroup): BlockHandle[] {
  const { rowAxes, rows, threadsPerRow, isAcrossRows } = group;
  const [rowAxis, elementAxis]: ThreadAxis[] = isAcrossRows && rows > 1
    ? ["threadIdx.x", "threadIdx.y"]
    : ["threadIdx.y", "threadIdx.x"];
  const members = group.members.map(({ name }) => sch.getBlock(name));
  const inlined = members.filter((it) => isTooWide(sch, it, group) && attempt(() => sch.computeInline(it)));

  const loops = sch.getLoops(root);
  if (rowAxes === 0) loops.splice(0, 1, ...sch.split(loops[0], [1, null]));
  const [workgroup, row] = sch.split(fuseAll(sch, loops.slice(0, Math.max(1, rowAxes))), [null, rows]);
  const moved = members.filter((it) => !inlined.includes(it) && attempt(() => sch.computeAt(it, row, true)));

  function spread(block: BlockHandle, inRow: readonly LoopHandle[]): void {
    const reduced = reduceIters(sch.get(block)).length;
    if (inRow.length === 0 || threadsPerRow === 1 || (reduced > 0 && !mayRegroup(sch.get(block)))) return;
    const [step, thread] = sch.split(fuseAll(sch, inRow.slice(-reduced)), [null, threadsPerRow]);
    if (attempt(() => sch.bind(thread, elementAxis))) attempt(() => sch.reorder(thread, step));
  }
  spread(root, loops.slice(Math.max(1, rowAxes)));
  for (const member of moved) spread(member, ownLoops(sch, member).slice(rowAxes));

  attempt(() => sch.bind(workgroup, "blockIdx.x"));
  if (rows > 1) attempt(() => sch.bind(row, rowAxis));
  return [...inlined, ...moved];
}

function isTooWide(sch: Schedule, member: BlockHandle, { rowAxes, threadsPerRow }: RowGroup): boolean {
  const inRow = spatialIters(sch.get(member)).slice(rowAxes);
  return !isFixed(inRow) || volume(inRow) > MAX_KEPT * threadsPerRow;
}
