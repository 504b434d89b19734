import type { PrimFunc } from "../tir/stmt.ts";
import { checkLoopModes } from "./primitives/loop_mode.ts";
import { checkTensorized } from "./primitives/tensorize.ts";

/** Checks that a primitive has kept what earlier ones promised: independent iterations, and matched intrinsics. */
export function checkPromises(before: PrimFunc, after: PrimFunc): void {
  if (after === before) return;
  checkLoopModes(after);
  checkTensorized(before, after);
}
