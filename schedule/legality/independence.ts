// When the iterations of a loop may run at the same time.

import type { Block, Buffer, For, Index, PrimFunc } from "../../tir/mod.ts";
import {
  hasEffects,
  inLoopTerms,
  isReduction,
  isWorkgroupLoop,
  reducesOver,
  regionsOf,
  sameExpr,
  undeterminedAxes,
  usesVariable,
  writtenElement,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { type Outline, outlineOf } from "./outline.ts";

/** No two iterations of the loop get in each other's way in this block. */
export function requireIndependent(func: PrimFunc, block: Block, loop: For): void {
  const outline = outlineOf(func);
  if (reducesOver(block, loop)) {
    const spatial = outline.loopsAround(block).findLast((other) => !reducesOver(block, other));
    const rfactor = `rfactor(${loop.variable.name}) first`;
    const wayOut = spatial ? `Use ${label(spatial)} instead, or call ${rfactor}` : `Call ${rfactor}`;
    throw new Refusal(`${label(block)} reduces over it`, wayOut, loop);
  }
  if (hasEffects(block)) throw new Refusal(`${label(block)} calls a host function`, "Keep the loop serial", loop);
  for (const buffer of regionsOf(block).writes) {
    if (buffer.scope === "shared" && isWorkgroupLoop(loop)) requireOrderlySharing(outline, block, buffer, loop);
    else if (!isPrivate(func, buffer, loop) && !writesDisjointly(outline, block, buffer, loop)) {
      throw new Refusal(
        `two iterations of ${loop.mode} ${label(loop)} may write the same element of "${buffer.name}"`,
        `Keep the loop serial, or keep every use of "${buffer.name}" inside it`,
        loop,
        block,
      );
    }
  }
}

/** Threads may write a shared buffer at different elements, or all alike. */
function requireOrderlySharing(outline: Outline, block: Block, buffer: Buffer, loop: For): void {
  const isRepeatable = !isReduction(block) && outline.writersOf(buffer).length === 1 &&
    !regionsOf(block).loads.some((load) => load.buffer === buffer);
  if ((isRepeatable && ignores(block, loop)) || writesDisjointly(outline, block, buffer, loop)) return;
  throw new Refusal(
    `the threads of ${label(loop)} would race on shared "${buffer.name}"`,
    isRepeatable
      ? `Bind the loop first, and then place ${label(block)} with computeAt`
      : `Compute ${label(block)} at a loop outside the threads, or make "${buffer.name}" local`,
    loop,
    block,
  );
}

/** Whether the block does the same in every iteration of the loop. */
export function ignores(block: Block, { variable }: For): boolean {
  return ![block.predicate, ...block.iters.map((iter) => iter.value)].some((expr) => usesVariable(expr, variable));
}

/** Whether the buffer is an intermediate that is used only in the loop, so that lowering allocates it there. */
export function isPrivate(func: PrimFunc, buffer: Buffer, loop: For): boolean {
  const outline = outlineOf(func);
  return func.scratch.includes(buffer) &&
    [...outline.writersOf(buffer), ...outline.readersOf(buffer)].every((block) => outline.isUnder(block, loop));
}

function writesDisjointly(outline: Outline, block: Block, buffer: Buffer, loop: For): boolean {
  const elementOf = (writer: Block): Index[] | undefined =>
    writtenElement(writer, buffer)?.map((index) => inLoopTerms(writer, index));
  // The parts of a partitioned loop must keep apart from each other too, so only the indices that they share count.
  const parts = outline.isPartitioned(buffer)
    ? outline.writersOf(buffer).filter((it) => outline.isUnder(it, loop))
    : [];
  const others = parts.map(elementOf);
  const element = elementOf(block)?.filter((index, axis) => others.every((at) => at && sameExpr(at[axis], index)));
  return element !== undefined && !undeterminedAxes(element, {
    fixed: outline.loopsAround(loop),
    free: [loop, ...outline.loopsBetween(loop, block)],
    predicate: block.predicate,
    analyzer: outline.analyzer,
  }).includes(loop);
}
