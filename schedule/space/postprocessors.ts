/**
 * What finishes a sketched schedule, or drops it.
 *
 * @module
 */

import { lowerForWebGpu, type Target } from "../../targets/mod.ts";
import { isThreadAxis, regionsOf, someStmt } from "../../tir/mod.ts";
import { deviceOf } from "../auto/gpu/device.ts";
import { attempt, fuseAll } from "../auto/steps.ts";
import type { BlockHandle, LoopHandle } from "../handles.ts";
import { fmaTile } from "../intrinsics/fma_tile.ts";
import type { Schedule } from "../schedule.ts";
import { extentOf, isUntouched, noteOf, type Postprocessor, privateLoops, reduces } from "./nest.ts";
import { packOperands } from "./tile_cpu.ts";

function forEachBlock(step: (sch: Schedule, block: BlockHandle, target: Target) => void): Postprocessor {
  return (sch: Schedule, target: Target) => sch.getBlocks().forEach((block) => step(sch, block, target));
}

function leadingSpatialLoops(sch: Schedule, block: BlockHandle): LoopHandle[] {
  const loops = sch.getLoops(block);
  const end = loops.findIndex((loop) => sch.get(loop).mode !== "serial" || reduces(sch, block, loop));
  return end < 0 ? loops : loops.slice(0, end);
}

/** Drops a schedule that vectorizes or unrolls a loop whose length is not known. */
export const refuseDynamicLoops: Postprocessor = (sch: Schedule) =>
  !someStmt(
    sch.func.body,
    (stmt) => stmt.kind === "for" && ["vectorized", "unrolled"].includes(stmt.mode) && stmt.extent.kind !== "const",
  );

/** Shares among a workgroup's threads each copy to workgroup memory that one thread would make alone. */
export const rewriteCooperativeFetch: Postprocessor = forEachBlock((sch, block) => {
  const own = privateLoops(sch, block);
  if (regionsOf(sch.get(block)).writes[0]?.scope !== "shared" || own.length === 0) return;
  if (own.some((loop) => sch.get(loop).mode !== "serial")) return;
  const thread = sch.getLoops(block).find((loop) => sch.get(loop).mode === "threadIdx.x");
  if (thread) sch.bind(sch.split(fuseAll(sch, own), [null, extentOf(sch, thread)!])[1], "threadIdx.x");
});

/** Lays a tiled block's constant operands out in the order in which it reads them. A model does that once, when it is built. */
export const rewriteWeightLayout: Postprocessor = forEachBlock((sch, block) => {
  const width = noteOf(sch, block, "tile");
  if (width) packOperands(sch, block, noteOf(sch, block, "vectorAxis")!, width);
});

/** Takes the start of a reduction that runs in parts out of its loops. */
export const rewriteReductionBlock: Postprocessor = forEachBlock((sch, block) => {
  const loops = sch.getLoops(block);
  const first = loops.findIndex((loop) => reduces(sch, block, loop));
  const isInParts = first >= 0 &&
    loops.slice(first).some((loop) => sch.get(loop).mode === "serial" && !reduces(sch, block, loop));
  if (noteOf(sch, block, "tile") && isInParts) attempt(() => sch.decomposeReduction(block, loops[first]));
});

/** Replaces each tile that was marked for it by the FMA intrinsic. */
export const rewriteTensorize: Postprocessor = forEachBlock((sch, block) => {
  if (!noteOf(sch, block, "tensorize") || !sch.getLoops(block).some((loop) => reduces(sch, block, loop))) return;
  const [depth, row, column] = sch.getLoops(block).slice(-3);
  sch.reorder(row, column, depth);
  sch.tensorize(row, fmaTile(extentOf(sch, row)!, extentOf(sch, column)!));
});

/** Does what the rule of the same name noted. */
export const rewriteParallelVectorizeUnroll: Postprocessor = forEachBlock((sch, block) => {
  const [lanes, steps = 1, depth = 0] = (["vectorize", "unroll", "parallel"] as const).map((key) =>
    noteOf(sch, block, key)
  );
  const last = privateLoops(sch, block).at(-1);
  if (lanes && last && sch.get(last).mode === "serial" && !reduces(sch, block, last)) {
    attempt(() => sch.vectorize(extentOf(sch, last)! <= lanes ? last : sch.split(last, [null, lanes])[1]));
  }
  let unrolled = 1;
  for (const loop of privateLoops(sch, block).filter((each) => sch.get(each).mode === "serial").reverse()) {
    unrolled *= extentOf(sch, loop) ?? Infinity;
    if (unrolled > steps || !reduces(sch, block, loop) || !attempt(() => sch.unroll(loop))) break;
  }
  for (let count = Math.min(depth, leadingSpatialLoops(sch, block).length); count > 0; count--) {
    if (attempt(() => sch.parallel(fuseAll(sch, leadingSpatialLoops(sch, block).slice(0, count))))) break;
  }
});

/** Gives a thread to each result of a block that has none. */
export const rewriteUnboundBlock: Postprocessor = forEachBlock((sch, block, target) => {
  const loops = isUntouched(sch, block) ? leadingSpatialLoops(sch, block) : [];
  if (loops.length === 0 || sch.getLoops(block).some((loop) => isThreadAxis(sch.get(loop).mode))) return;
  const [group, thread] = sch.split(fuseAll(sch, loops), [
    null,
    noteOf(sch, block, "threads") ?? deviceOf(target).threads,
  ]);
  sch.bind(group, "blockIdx.x");
  sch.bind(thread, "threadIdx.x");
});

/** Drops a schedule that is past the device's limits. */
export const verifyGpuCode: Postprocessor = (sch: Schedule, target: Target) => {
  try {
    lowerForWebGpu(sch.func, target);
    return true;
  } catch {
    return false;
  }
};
