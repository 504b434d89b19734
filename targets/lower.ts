// The stages of lowering that back ends share.

import { type PrimFuncPass, primFuncPass, sequential } from "../tir/mod.ts";
import * as pass from "../tir/transform/api.ts";
import * as intrinsics from "./lower_intrinsics.ts";

/** Decomposes each operation that the current target lacks. */
export const lowerIntrinsics: PrimFuncPass = primFuncPass("lowerIntrinsics", intrinsics.lowerIntrinsics, {
  essential: true,
  requires: [pass.lowerIntrinCalls],
});

/** From blocks to plain loops. */
export const TO_LOOPS: PrimFuncPass = sequential([
  pass.guardIndices,
  pass.lowerTensorized,
  pass.lowerIntrinCalls,
  pass.lowerCustomDTypes,
  pass.lowerBlocks,
], { name: "toLoops" });

/** Tiles become straight-line vector code. `late` are the target's own passes over that. */
export function expandTiles(...late: PrimFuncPass[]): PrimFuncPass {
  return sequential([
    pass.vectorizeLoops,
    pass.unrollLoops,
    pass.simplify,
    pass.promoteAccumulators,
    ...late,
    pass.eliminateCommonLoads,
  ], { name: "expandTiles" });
}
