// The passes that take a scheduled function to what a code generator reads. Targets share the stages.

import { sequential } from "../tir/core/pass.ts";
import type { PrimFunc } from "../tir/stmt.ts";
import * as pass from "../tir/transform/mod.ts";
import { type PrimFuncPass, primFuncPass } from "../tir/transform/prim_func_pass.ts";
import * as intrinsics from "./lower_intrinsics.ts";
import type { Target } from "./target.ts";
import { LANES } from "./wasm/instructions.ts";
import { wasmOptions } from "./wasm/options.ts";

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

/** Buffers get their places and sizes, and become flat. If `checked`, every access is tested while it has its axes. */
function planStorage(checked: boolean): PrimFuncPass {
  return sequential([
    pass.placeAllocations,
    pass.simplify,
    pass.compactBuffers,
    pass.injectDoubleBuffers,
    ...checked ? [pass.instrumentBounds] : [],
    pass.flattenBuffers,
    pass.rewriteStorage,
  ], { name: "planStorage" });
}

/** Guards leave the hot path. */
function clearHotPaths(lanes: number): PrimFuncPass {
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
  pass.eliminateCommonLoads,
], { name: "expandTiles" });

/** A shorter copy is quicker as a loop than as a call into the engine. */
const LEAST_COPY_BYTES = 2048;

function passesFor(checked: boolean, lanes: number): PrimFuncPass {
  return sequential([
    TO_LOOPS,
    pass.inlinePreconditions,
    pass.narrowIndices,
    planStorage(checked),
    pass.injectCopies(LEAST_COPY_BYTES),
    clearHotPaths(lanes),
    EXPAND_TILES,
    pass.legalizeHalfFloats(),
    lowerIntrinsics,
  ], { name: "lowerForWasm" });
}

// Made at once, so that a context knows their names before anything has been lowered.
const [PLAIN, CHECKED] = [false, true].map((checked) => passesFor(checked, LANES));
/** Each operation becomes two that are side by side, which is what V8 can join into one of 256 bits. */
const PAIRED = passesFor(false, 2 * LANES);

/** Lowers a function as it stands, with no scheduling, under the current pass context. */
export function lowerForWasm(func: PrimFunc, target: Target): PrimFunc {
  const { checked, vectorBits } = wasmOptions(target);
  return target.scope(() => (checked ? CHECKED : vectorBits === 256 ? PAIRED : PLAIN)(func));
}
