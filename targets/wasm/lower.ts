// The passes that take a scheduled function to what the Wasm code generator reads.

import {
  carryRecurrences,
  coalesceAccesses,
  fitVectors,
  forwardStores,
  fuseReductions,
  hoistChecks,
  hoistLoads,
  markInnerLoops,
  type PrimFunc,
  type PrimFuncPass,
  primFuncPass,
  scheduleInnerLoops,
  sequential,
  slideWindows,
  vectorizeCombiners,
  vectorizeReductions,
  vectorizeScans,
} from "../../tir/mod.ts";
import * as pass from "../../tir/transform/api.ts";
import { expandTiles, lowerIntrinsics, TO_LOOPS } from "../lower.ts";
import { Target } from "../target.ts";
import { PART_BYTES } from "./instructions.ts";
import { narrowVectors } from "./narrow/mod.ts";
import { wasmOptions } from "./options.ts";

/** A pass that only this pipeline runs. It is given the size of a vector. */
function own(
  name: string,
  rewrite: (func: PrimFunc, vectorBytes: number) => PrimFunc,
  essential = false,
): PrimFuncPass {
  const vectorBytes = (): number => wasmOptions(Target.current()!).vectorBits / 8;
  return primFuncPass(name, (func) => rewrite(func, vectorBytes()), { essential });
}

/** Plain loops over buffers that have their places and sizes, and still their axes. Every loop has its final mode. */
export const TO_SCHEDULED_LOOPS: PrimFuncPass = sequential([
  pass.guardIndices,
  own("markInnerLoops", markInnerLoops),
  own("slideWindows", slideWindows),
  own("vectorizeCombiners", vectorizeCombiners),
  TO_LOOPS,
  pass.inlinePreconditions,
  pass.narrowIndices,
  own("fuseReductions", fuseReductions),
  pass.placeAllocations,
  pass.simplify,
  pass.compactBuffers,
  own("hoistChecks", hoistChecks),
  own("vectorizeReductions", vectorizeReductions),
  own("vectorizeScans", vectorizeScans),
  own("scheduleInnerLoops", scheduleInnerLoops),
], { name: "toScheduledLoops" });

/** Buffers become flat. If `checked`, every access is first tested while it has its axes. */
function planStorage(checked: boolean): PrimFuncPass {
  return sequential([
    ...checked ? [pass.instrumentBounds] : [],
    pass.flattenBuffers,
    pass.rewriteStorage,
  ], { name: "planStorage" });
}

/** The lanes in which an edge tile's registers are spilled. */
const SPILL_LANES = 4;

/** Guards leave the hot path. */
const CLEAR_HOT_PATHS = sequential([
  pass.simplify,
  own("stripMine", fitVectors, true),
  pass.simplify,
  pass.tightenLoops,
  pass.versionTiles(SPILL_LANES),
  pass.tightenLoops,
  pass.partitionLoops,
], { name: "clearHotPaths" });

/** A shorter copy is quicker as a loop than as a call into the engine. */
const MIN_COPY_BYTES = 2048;

function passesFor(checked: boolean): PrimFuncPass {
  return sequential([
    TO_SCHEDULED_LOOPS,
    planStorage(checked),
    pass.injectCopies(MIN_COPY_BYTES),
    CLEAR_HOT_PATHS,
    expandTiles(
      own("forwardStores", forwardStores),
      own("carryRecurrences", carryRecurrences),
      own("coalesceAccesses", (func) => coalesceAccesses(func, PART_BYTES)),
    ),
    pass.legalizeHalfFloats(),
    own("narrowVectors", narrowVectors),
    lowerIntrinsics,
    own("hoistLoads", hoistLoads),
  ], { name: "lowerForWasm" });
}

// Made at once, so that a context knows their names before anything has been lowered.
const [PLAIN, CHECKED] = [false, true].map(passesFor);

/** Lowers a function as it stands, with no scheduling, under the current pass context. */
export function lowerForWasm(func: PrimFunc, target: Target): PrimFunc {
  return target.scope(() => (wasmOptions(target).checked ? CHECKED : PLAIN)(func));
}
