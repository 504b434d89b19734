// parallel, vectorize and unroll.

import { undeterminedAxes } from "../../tir/analysis/injectivity.ts";
import { reducesOver } from "../../tir/analysis/loop_roles.ts";
import { inLoopTerms, regionsOf, writtenElement } from "../../tir/analysis/regions.ts";
import { constantValue } from "../../tir/build_expr.ts";
import type { Buffer } from "../../tir/expr.ts";
import type { Block, For, LoopMode, PrimFunc } from "../../tir/stmt.ts";
import { replace } from "../edit.ts";
import { label, Refusal } from "../error.ts";
import { type Outline, outlineOf } from "../outline.ts";
import { requireUntensorized } from "../requirements.ts";

/** The most copies of a body that nested unrolled loops may make. */
const MAX_UNROLL = 4096;

/** Sets how a loop runs. */
export function setLoopMode(func: PrimFunc, loop: For, mode: LoopMode): PrimFunc {
  requireUntensorized(func, loop);
  return replace(func, [[loop, { ...loop, mode }]]);
}

/** Checks what every loop's mode promises. Any primitive can break a promise, so this follows each of them. */
export function checkLoopModes(func: PrimFunc): void {
  for (const loop of outlineOf(func).loops) {
    if (loop.mode === "unrolled") checkUnrollable(outlineOf(func), loop);
    else if (loop.mode !== "serial") checkIndependent(func, loop);
  }
}

function checkUnrollable(outline: Outline, loop: For): void {
  const wayOut = "Split it, and unroll the inner loop";
  if (constantValue(loop.extent) === undefined) {
    throw new Refusal(`the extent of ${label(loop)} is not a constant`, wayOut, loop);
  }
  const unrolled = [...outline.loopsAround(loop), loop].filter(({ mode }) => mode === "unrolled");
  const copies = unrolled.reduce((count, { extent }) => count * constantValue(extent)!, 1);
  if (copies > MAX_UNROLL) {
    throw new Refusal(`unrolling would make ${copies} copies, past the limit of ${MAX_UNROLL}`, wayOut, ...unrolled);
  }
}

function checkIndependent(func: PrimFunc, loop: For): void {
  const outline = outlineOf(func);
  for (const block of outline.blocksUnder(loop)) {
    if (reducesOver(block, loop)) {
      const spatial = outline.loopsAround(block).findLast((other) => !reducesOver(block, other));
      const rfactor = `rfactor(${loop.variable.name}) first`;
      const wayOut = spatial ? `Use ${label(spatial)} instead, or call ${rfactor}` : `Call ${rfactor}`;
      throw new Refusal(`${label(block)} reduces over it`, wayOut, loop);
    }
    for (const buffer of regionsOf(block).writes) {
      if (isPrivate(func, buffer, loop) || writesDisjointly(outline, block, buffer, loop)) continue;
      throw new Refusal(
        `two iterations of ${loop.mode} ${label(loop)} may write the same element of "${buffer.name}"`,
        `Keep the loop serial, or keep every use of "${buffer.name}" inside it`,
        loop,
        block,
      );
    }
  }
}

/** Lowering gives each iteration its own copy of such a buffer. */
function isPrivate(func: PrimFunc, buffer: Buffer, loop: For): boolean {
  const outline = outlineOf(func);
  return func.scratch.includes(buffer) &&
    [...outline.writersOf(buffer), ...outline.readersOf(buffer)].every((block) => outline.isUnder(block, loop));
}

function writesDisjointly(outline: Outline, block: Block, buffer: Buffer, loop: For): boolean {
  const element = writtenElement(block, buffer)?.map((index) => inLoopTerms(block, index));
  return element !== undefined && !undeterminedAxes(element, {
    fixed: outline.loopsAround(loop),
    free: [loop, ...outline.loopsBetween(loop, block)],
    predicate: block.predicate,
    analyzer: outline.analyzer,
  }).includes(loop);
}
