import type { For, PrimFunc } from "../../tir/mod.ts";
import { checkLoopMode } from "../primitives/loop_mode.ts";
import { checkTensorized, requireTensorizedKept } from "../primitives/tensorize.ts";
import { affectedLoops, type Change } from "./change.ts";
import { difference, nestAt } from "./nest.ts";
import { outlineOf } from "./outline.ts";

/** The functions whose every loop is known to hold its invariants. One that a schedule starts from may not. */
const verified = new WeakSet<PrimFunc>();

/** Checks that a primitive has kept the invariants of earlier ones: independent iterations, and matched intrinsics. */
export function checkInvariants(change: Change): void {
  const { before, after } = change;
  if (after === before) return;
  // What was proved stays true under more preconditions.
  const keepsFacts = difference(before.preconditions, after.preconditions).removed.length === 0;
  const loops = verified.has(before) && keepsFacts
    ? affectedLoops(change, hasInvariants)
    : outlineOf(after).roots.flatMap((root) => nestAt(root).loops.filter(hasInvariants));
  for (const loop of loops) checkLoopMode(after, loop);
  requireTensorizedKept(change);
  for (const loop of loops) checkTensorized(after, loop);
  verified.add(after);
}

function hasInvariants(loop: For): boolean {
  return loop.mode !== "serial" || loop.intrinsic !== undefined;
}
