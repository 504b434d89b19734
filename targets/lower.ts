import { type PrimFunc, seq } from "../tir/stmt.ts";
import { eliminateCommonSubexpressions } from "../tir/transform/common_subexpressions.ts";
import { compactBuffers } from "../tir/transform/compact_buffers.ts";
import { flattenBuffers } from "../tir/transform/flatten_buffers.ts";
import { guardIndices } from "../tir/transform/guard_indices.ts";
import { lowerBlocks } from "../tir/transform/lower_blocks.ts";
import { lowerTensorized } from "../tir/transform/lower_intrinsic_tiles.ts";
import { partitionLoops } from "../tir/transform/partition_loops.ts";
import { placeAllocations } from "../tir/transform/place_allocations.ts";
import { promoteAccumulators } from "../tir/transform/promote_accumulators.ts";
import { simplify } from "../tir/transform/simplify.ts";
import { stripMine } from "../tir/transform/strip_mine.ts";
import { tightenLoops } from "../tir/transform/tighten_loops.ts";
import { unrollLoops } from "../tir/transform/unroll.ts";
import { vectorizeLoops } from "../tir/transform/vectorize.ts";
import { versionTiles } from "../tir/transform/version_tiles.ts";
import { lowerIntrinsics } from "./lower_intrinsics.ts";
import { LANES } from "./wasm/instructions.ts";

/** The passes that take a scheduled function to what a code generator reads, in order. */
export const LOWERING: readonly ((func: PrimFunc) => PrimFunc)[] = [
  // From blocks to plain loops.
  guardIndices,
  lowerTensorized,
  lowerBlocks,
  (func) => ({ ...func, preconditions: [], body: seq([...func.preconditions, func.body]) }),
  // Storage.
  placeAllocations,
  simplify,
  compactBuffers,
  flattenBuffers,
  // Guards leave the hot path.
  (func) => stripMine(func, LANES),
  simplify,
  tightenLoops,
  (func) => versionTiles(func, LANES),
  tightenLoops,
  partitionLoops,
  // Tiles become straight-line vector code.
  vectorizeLoops,
  unrollLoops,
  simplify,
  promoteAccumulators,
  eliminateCommonSubexpressions,
  // What the target lacks is spelt out.
  lowerIntrinsics,
];

/** Lowers a function as it stands, with no scheduling, for the current target. */
export function lowerScheduled(func: PrimFunc): PrimFunc {
  return LOWERING.reduce((lowered, pass) => pass(lowered), func);
}
