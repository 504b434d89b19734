// parallel, vectorize and unroll.

import { constantValue, type For, isThreadAxis, type LoopMode, type PrimFunc } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requireIndependent } from "../legality/independence.ts";
import { type Outline, outlineOf } from "../legality/outline.ts";
import { requireUntensorized } from "../legality/requirements.ts";
import { checkBinding } from "./bind.ts";
import { replace } from "./edit.ts";

/** The most copies of a body that nested unrolled loops may make. */
const MAX_UNROLL = 4096;

/** Sets how a loop runs. */
export function setLoopMode(func: PrimFunc, loop: For, mode: LoopMode): PrimFunc {
  requireUntensorized(func, loop);
  return replace(func, [[loop, { ...loop, mode }]]);
}

/** Checks the invariant of a loop's mode. Any primitive can break an invariant, so this follows each of them. */
export function checkLoopMode(func: PrimFunc, loop: For): void {
  if (loop.mode === "serial") return;
  const outline = outlineOf(func);
  if (isThreadAxis(loop.mode)) checkBinding(func, loop);
  else if (loop.mode !== "unrolled") outline.blocksUnder(loop).forEach((it) => requireIndependent(func, it, loop));
  if (repeatsBody(loop)) checkUnrollable(outline, loop);
}

function repeatsBody({ mode }: For): boolean {
  return mode === "unrolled" || mode.startsWith("vthread.");
}

function checkUnrollable(outline: Outline, loop: For): void {
  const wayOut = "Split it, and unroll the inner loop";
  if (constantValue(loop.extent) === undefined) {
    throw new Refusal(`the extent of ${label(loop)} is not a constant`, wayOut, loop);
  }
  const unrolled = [...outline.loopsAround(loop), loop].filter(repeatsBody);
  const copies = unrolled.reduce((count, { extent }) => count * constantValue(extent)!, 1);
  if (copies > MAX_UNROLL) {
    throw new Refusal(`unrolling would make ${copies} copies, past the limit of ${MAX_UNROLL}`, wayOut, ...unrolled);
  }
}
