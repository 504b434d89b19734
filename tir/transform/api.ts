/**
 * TIR's transforms, as passes. Call one on a PrimFunc or an IRModule, or list it in a sequence. A pass that works on a
 * later form of the IR first runs the passes that make that form.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4, 8]);
 * const func = te.createPrimFunc([X, te.compute([8, 4], (i, j) => X(j, i))]);
 * const { flattenBuffers, simplify } = tir.transform;
 * console.log(tir.print(simplify(flattenBuffers(func))));
 * ```
 *
 * @module
 */

import * as convention from "../extras/check_arguments.ts";
import * as prefetches from "../extras/inject_prefetches.ts";
import * as noOps from "../extras/remove_no_ops.ts";
import * as selects from "../extras/rewrite_unsafe_selects.ts";
import * as asserts from "../extras/skip_asserts.ts";
import { seq } from "../stmt.ts";
import * as cse from "./common_subexpressions.ts";
import * as compact from "./compact_buffers.ts";
import * as double from "./double_buffer.ts";
import * as flatten from "./flatten_buffers.ts";
import * as guard from "./guard_indices.ts";
import * as invariants from "./hoist_invariants.ts";
import * as copies from "./inject_copies.ts";
import * as bounds from "./instrument_bounds.ts";
import * as half from "./legalize_half.ts";
import * as blocks from "./lower_blocks.ts";
import * as custom from "./lower_custom_dtypes.ts";
import * as intrin from "./lower_intrin_calls.ts";
import * as tensorized from "./lower_intrinsic_tiles.ts";
import * as narrow from "./narrow_indices.ts";
import * as partition from "./partition_loops.ts";
import * as place from "./place_allocations.ts";
import { type PrimFuncPass, primFuncPass } from "./prim_func_pass.ts";
import * as promote from "./promote_accumulators.ts";
import * as storage from "./rewrite_storage.ts";
import * as simplifier from "./simplify.ts";
import * as strip from "./strip_mine.ts";
import * as tighten from "./tighten_loops.ts";
import * as unroll from "./unroll.ts";
import * as vectorize from "./vectorize.ts";
import * as version from "./version_tiles.ts";
import * as virtual from "./virtual_threads.ts";

export { apply, applyTo, type FunctionChoice } from "../extras/apply.ts";
export { filter } from "../extras/filter.ts";
export type { PrimFuncPass } from "./prim_func_pass.ts";

/** A pass that takes the IR to its next form for good. */
const LOWERS = { essential: true, lasting: true };

/** Proves each index in range, or else adds a precondition on the sizes or a check at run time. */
export const guardIndices: PrimFuncPass = primFuncPass("guardIndices", guard.guardIndices, LOWERS);

/** Puts each tensorized loop's implementation in its place. */
export const lowerTensorized: PrimFuncPass = primFuncPass("lowerTensorized", tensorized.lowerTensorized, {
  ...LOWERS,
  requires: [guardIndices],
});

/** Leaves no block: iterators give way to their values, predicates become `if`s, and inits get nests of their own. */
export const lowerBlocks: PrimFuncPass = primFuncPass("lowerBlocks", blocks.lowerBlocks, {
  ...LOWERS,
  requires: [lowerTensorized],
});

/** For a pass that works on plain loops. */
const ON_LOOPS = { requires: [lowerBlocks] };

/** Replaces calls by the lowerings that `intrinLowering` gave them for the current target. */
export const lowerIntrinCalls: PrimFuncPass = primFuncPass("lowerIntrinCalls", intrin.lowerIntrinCalls, {
  ...LOWERS,
  requires: [lowerTensorized],
});

/** Replaces each custom dtype by its storage type, and each operation on one by its lowering for the current target. */
export const lowerCustomDTypes: PrimFuncPass = primFuncPass("lowerCustomDTypes", custom.lowerCustomDTypes, {
  ...LOWERS,
  requires: [lowerIntrinCalls],
});

/** Turns float16 and bfloat16 into uint16 storage and float32 arithmetic. A target may ask to keep float16 storage. */
export function legalizeHalfFloats(options: half.HalfOptions = {}): PrimFuncPass {
  return primFuncPass("legalizeHalfFloats", (func) => half.legalizeHalfFloats(func, options), {
    essential: true,
    requires: [lowerCustomDTypes],
  });
}

/** Makes the preconditions the first statements of the body. */
export const inlinePreconditions: PrimFuncPass = primFuncPass(
  "inlinePreconditions",
  (func) => ({ ...func, preconditions: [], body: seq([...func.preconditions, func.body]) }),
  { essential: true },
);

/** Allocates each scratch buffer inside the innermost loop that holds all its accesses. */
export const placeAllocations: PrimFuncPass = primFuncPass("placeAllocations", place.placeAllocations, {
  ...LOWERS,
  ...ON_LOOPS,
});

/** Simplifies expressions by what is known of their variables, and drops branches and loops that cannot run. */
export const simplify: PrimFuncPass = primFuncPass("simplify", simplifier.simplify);

/** Shrinks each allocation to the window that its body touches. */
export const compactBuffers: PrimFuncPass = primFuncPass("compactBuffers", compact.compactBuffers, {
  essential: true,
  requires: [placeAllocations],
});

/** Gives every access one index. */
export const flattenBuffers: PrimFuncPass = primFuncPass("flattenBuffers", flatten.flattenBuffers, {
  ...LOWERS,
  ...ON_LOOPS,
});

/** For a pass that works on plain loops over flat buffers. */
const ON_FLAT = { requires: [flattenBuffers] };

/** Cuts each vectorized loop, whatever its extent, into vectorized loops of exactly `lanes` iterations. */
export function stripMine(lanes: number): PrimFuncPass {
  checkLanes(lanes);
  return primFuncPass("stripMine", (func) => strip.stripMine(func, lanes), { essential: true, ...ON_LOOPS });
}

/** Moves a guard that covers a loop's whole body out of the loop, or into its bounds. */
export const tightenLoops: PrimFuncPass = primFuncPass("tightenLoops", tighten.tightenLoops, ON_LOOPS);

/** Gives each tile a copy for the interior, where no guard can fire. Vectors have `lanes` lanes. */
export function versionTiles(lanes: number): PrimFuncPass {
  checkLanes(lanes);
  return primFuncPass("versionTiles", (func) => version.versionTiles(func, lanes), ON_FLAT);
}

/** Cuts a loop that tests for its interior into loops over the edges and one over the interior. */
export const partitionLoops: PrimFuncPass = primFuncPass("partitionLoops", partition.partitionLoops, ON_LOOPS);

/** Replaces each vectorized loop of constant extent by its body on vectors. */
export const vectorizeLoops: PrimFuncPass = primFuncPass("vectorizeLoops", vectorize.vectorizeLoops, ON_FLAT);

/** Replaces each unrolled loop by a copy of its body for each iteration. */
export const unrollLoops: PrimFuncPass = primFuncPass("unrollLoops", unroll.unrollLoops, ON_LOOPS);

/** Keeps the few elements that a loop updates in every iteration in a local buffer, which becomes registers. */
export const promoteAccumulators: PrimFuncPass = primFuncPass(
  "promoteAccumulators",
  promote.promoteAccumulators,
  ON_FLAT,
);

/** Names a load or a call that is evaluated more than once. Index arithmetic stays in sight, for pointers to step by. */
export const eliminateCommonLoads: PrimFuncPass = primFuncPass(
  "eliminateCommonLoads",
  cse.eliminateCommonLoads,
  ON_FLAT,
);

/** Names any value that is evaluated more than once. */
export const eliminateCommonSubexpressions: PrimFuncPass = primFuncPass(
  "eliminateCommonSubexpressions",
  cse.eliminateCommonSubexpressions,
  ON_FLAT,
);

/** Lets temporaries whose lives do not overlap share one buffer. */
export const rewriteStorage: PrimFuncPass = primFuncPass("rewriteStorage", storage.rewriteStorage, {
  optLevel: 1,
  ...ON_FLAT,
});

/** Redoes 64-bit integer arithmetic in int32 wherever that gives the same. */
export const narrowIndices: PrimFuncPass = primFuncPass("narrowIndices", narrow.narrowIndices, {
  optLevel: 1,
  ...ON_LOOPS,
});

/** Removes the statements and temporaries that no output, check or host call depends on. */
export const removeNoOps: PrimFuncPass = primFuncPass("removeNoOps", noOps.removeNoOps, { optLevel: 1, ...ON_LOOPS });

/** Turns a `select` into an `ifThenElse` where one of its values could read out of range or fail a check. */
export const rewriteUnsafeSelects: PrimFuncPass = primFuncPass("rewriteUnsafeSelects", selects.rewriteUnsafeSelects);

/** Evaluates once, before a loop, what would come out the same in every iteration. */
export const hoistInvariants: PrimFuncPass = primFuncPass("hoistInvariants", invariants.hoistInvariants, ON_LOOPS);

/** Interleaves the iterations of each loop that is bound to a virtual thread, and does once what they have in common. */
export const injectVirtualThreads: PrimFuncPass = primFuncPass("injectVirtualThreads", virtual.injectVirtualThreads, {
  essential: true,
  requires: [placeAllocations],
});

/** Gives the buffer of a block annotated `doubleBuffer` two halves, and fills one an iteration before it is read. */
export const injectDoubleBuffers: PrimFuncPass = primFuncPass("injectDoubleBuffers", double.injectDoubleBuffers, {
  requires: [placeAllocations],
});

/** Starts each iteration of a loop annotated `prefetch` with hints for what a later one reads. A target may drop them. */
export const injectPrefetches: PrimFuncPass = primFuncPass("injectPrefetches", prefetches.injectPrefetches, ON_FLAT);

/** Replaces each nest that only copies `leastBytes` or more of neighbouring elements by a `copy`: Wasm's memory.copy. */
export function injectCopies(leastBytes = 1): PrimFuncPass {
  if (!(leastBytes >= 1)) throw new RangeError(`A copy moves 1 byte or more, not ${String(leastBytes)}`);
  return primFuncPass("injectCopies", (func) => copies.injectCopies(func, leastBytes), { optLevel: 1, ...ON_FLAT });
}

/** Checks every index when it runs, whatever was proved of it. A failure names the buffer and the index. */
export const instrumentBounds: PrimFuncPass = primFuncPass("instrumentBounds", bounds.instrumentBounds, {
  essential: true,
  ...ON_LOOPS,
});

/** Removes the asserts that no access depends on. */
export const skipAsserts: PrimFuncPass = primFuncPass("skipAsserts", asserts.skipAsserts);

/** The checked calling convention: the function takes inputs of any extents, and checks them in its own code. */
export const checkArguments: PrimFuncPass = primFuncPass("checkArguments", convention.checkArguments, ON_LOOPS);

function checkLanes(lanes: number): void {
  if (!Number.isInteger(lanes) || lanes < 2) throw new RangeError(`A vector has 2 lanes or more, not ${String(lanes)}`);
}
