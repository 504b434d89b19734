import type { Block, For, PrimFunc, ThreadAxis } from "../../tir/mod.ts";
import { constantValue, isThreadAxis, isWorkgroupLoop, reducesOver, regionsOf, THREAD_AXES } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { ignores, isPrivate, requireIndependent } from "../legality/independence.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireChoice, requireUntensorized } from "../legality/requirements.ts";
import { replace } from "./edit.ts";

/** Gives a loop's iterations to one axis of a GPU's grid. */
export function bind(func: PrimFunc, loop: For, axis: ThreadAxis): PrimFunc {
  requireChoice(axis, THREAD_AXES, "a thread axis", loop);
  return replace(func, [[loop, { ...loop, mode: axis }]]);
}

/** Checks the invariant of a bound loop. */
export function checkBinding(func: PrimFunc, loop: For): void {
  const outline = outlineOf(func);
  requireUntensorized(func, loop);
  if (isWorkgroupLoop(loop) && constantValue(loop.extent) === undefined) {
    throw new Refusal(
      `the extent of ${label(loop)} is not a constant, as the size of a workgroup must be`,
      `Split it, and bind the inner loop to ${loop.mode}`,
      loop,
    );
  }
  for (const outer of outline.loopsAround(loop)) checkNesting(func, outer, loop);
  for (const block of outline.blocksUnder(loop)) {
    if (isRealThread(loop) && reducesOver(block, loop)) checkCrossThreadReduction(block, loop);
    else requireIndependent(func, block, loop);
  }
  if (isWorkgroupLoop(loop)) checkSharedBuffers(func, loop);
}

function isRealThread({ mode }: For): boolean {
  return mode.startsWith("threadIdx.");
}

function checkNesting(func: PrimFunc, outer: For, inner: For): void {
  if (outer.mode === inner.mode && isRealThread(inner)) return checkCooperativeFetch(func, outer, inner);
  const isInsideOut = outer.mode === "vectorized" || (isWorkgroupLoop(outer) && !isWorkgroupLoop(inner));
  if (!isInsideOut && outer.mode !== inner.mode) return;
  throw new Refusal(
    `${inner.mode} ${label(inner)} would be inside ${outer.mode} ${label(outer)}`,
    isInsideOut ? "Nest blocks, then threads, then vectors" : "Fuse the two loops, or use another axis",
    outer,
    inner,
  );
}

/** Each thread of `outer` does one iteration of `inner` on behalf of all. */
function checkCooperativeFetch(func: PrimFunc, outer: For, inner: For): void {
  const [threads, jobs] = [outer, inner].map((loop) => constantValue(loop.extent)!);
  for (const block of outlineOf(func).blocksUnder(inner)) {
    const unshared = regionsOf(block).writes.find((buffer) =>
      buffer.scope !== "shared" && !isPrivate(func, buffer, inner)
    );
    if (!unshared && ignores(block, outer)) continue;
    throw new Refusal(
      `${label(outer)} is already ${outer.mode}, and ${label(block)} does not fill a shared buffer for all its threads`,
      `Use another axis, or place a "shared" stage there with computeAt after binding "${outer.variable.name}"`,
      outer,
      inner,
    );
  }
  if (jobs > threads) {
    throw new Refusal(
      `${label(inner)} has ${jobs} iterations, but ${label(outer)} has only ${threads} threads`,
      `Split it by [null, ${threads}], and bind the inner loop`,
      outer,
      inner,
    );
  }
}

function checkCrossThreadReduction(block: Block, loop: For): void {
  if (block.init && block.combiner) return;
  throw new Refusal(
    `${label(block)} would reduce across the threads of ${label(loop)} without an init of its own`,
    "Leave a reduction across threads undecomposed",
    loop,
    block,
  );
}

/** A shared buffer is allocated outside the threads, so no loop inside them can give its iterations a copy each. */
function checkSharedBuffers(func: PrimFunc, threads: For): void {
  const outline = outlineOf(func);
  for (const loop of outline.loopsUnder(threads)) {
    if (loop.mode === "serial" || loop.mode === "unrolled" || isThreadAxis(loop.mode)) continue;
    const buffer = func.scratch.find((buffer) => buffer.scope === "shared" && isPrivate(func, buffer, loop));
    if (!buffer) continue;
    throw new Refusal(
      `"${buffer.name}" is shared by the threads of ${label(threads)}, but lives in ${loop.mode} ${label(loop)}`,
      `Compute it at a loop outside "${loop.variable.name}", or make it local`,
      threads,
      loop,
    );
  }
}
