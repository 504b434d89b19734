// The passes that take a scheduled function to what a code generator reads. Targets share the stages.

import { sequential } from "../tir/core/pass.ts";
import type { PrimFunc } from "../tir/stmt.ts";
import * as pass from "../tir/transform/mod.ts";
import { type PrimFuncPass, primFuncPass } from "../tir/transform/prim_func_pass.ts";
import * as intrinsics from "./lower_intrinsics.ts";
import { LANES } from "./wasm/instructions.ts";

/** Spells out each operation that the current target lacks. */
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

/** Buffers get their places and sizes, and become flat. */
export const PLAN_STORAGE: PrimFuncPass = sequential([
  pass.placeAllocations,
  pass.simplify,
  pass.compactBuffers,
  pass.flattenBuffers,
], { name: "planStorage" });

/** Guards leave the hot path. */
export function clearHotPaths(lanes: number): PrimFuncPass {
  return sequential([
    pass.stripMine(lanes),
    pass.simplify,
    pass.tightenLoops,
    pass.versionTiles(lanes),
    pass.tightenLoops,
    pass.partitionLoops,
  ], { name: "clearHotPaths" });
}

/** Tiles become straight-line vector code. */
export const EXPAND_TILES: PrimFuncPass = sequential([
  pass.vectorizeLoops,
  pass.unrollLoops,
  pass.simplify,
  pass.promoteAccumulators,
  pass.eliminateCommonSubexpressions,
], { name: "expandTiles" });

const LOWER_FOR_WASM = sequential([
  TO_LOOPS,
  pass.inlinePreconditions,
  PLAN_STORAGE,
  clearHotPaths(LANES),
  EXPAND_TILES,
  pass.legalizeHalfFloats(),
  lowerIntrinsics,
], { name: "lowerForWasm" });

/** Lowers a function as it stands, with no scheduling, for the current target and under the current pass context. */
export function lowerScheduled(func: PrimFunc): PrimFunc {
  return LOWER_FOR_WASM(func);
}
