// One thread for each element, or for each four. Neighbouring threads write neighbouring elements.

import { bitsOf, type Block, constantValue, regionsOf, someExpr } from "../../../tir/mod.ts";
import type { BlockHandle } from "../../handles.ts";
import type { Schedule } from "../../schedule.ts";
import { exactStride, isPointwise, volume } from "../facts.ts";
import { fuseAll } from "../steps.ts";
import { type Device, isFixed } from "./device.ts";

/** WGSL's widest vector. */
export const LANES = 4;
/** With fewer elements, a GPU has threads to spare, and vectors would only idle them. */
const MIN_FOR_VECTORS = 4096;

export function scheduleElementwise(sch: Schedule, block: BlockHandle, device: Device): void {
  const stage = sch.get(block);
  const loops = sch.getLoops(block);
  const lanes = volume(stage.iters) >= MIN_FOR_VECTORS && movesWholeVectors(stage) ? LANES : 1;
  if (lanes > 1) {
    const [vectors, lane] = sch.split(loops.pop()!, [null, lanes]);
    sch.vectorize(lane);
    loops.push(vectors);
  }
  const threads = isFixed(stage.iters) ? Math.min(device.threads, volume(stage.iters) / lanes) : device.threads;
  const [group, thread] = sch.split(fuseAll(sch, loops), [null, threads]);
  sch.bind(group, "blockIdx.x");
  sch.bind(thread, "threadIdx.x");
}

/** Whether along its last axis, the block touches only vectors that need no mask, and values to broadcast. */
export function movesWholeVectors(block: Block): boolean {
  const last = block.iters.at(-1)!;
  const { loads, stores } = regionsOf(block);
  return isPointwise(block) && (constantValue(last.extent) ?? 1) % LANES === 0 &&
    !someExpr(block.body, (expr) => expr.kind === "ifThenElse" || expr.kind === "checkedIndex") &&
    [...loads, ...stores].every((it) => bitsOf(it.buffer.dtype) <= 32 && [0, 1].includes(exactStride(it, last) ?? -1));
}
