import { type Block, NOTHING, type PrimFunc, regionsOf } from "../../tir/mod.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireIntermediate, requireSelfContained } from "../legality/requirements.ts";
import { replace } from "./edit.ts";
import { inlineInto } from "./inline_loads.ts";

/** Removes a block and its buffers. Its consumers compute the elements that they need where they need them. */
export function computeInline(func: PrimFunc, block: Block): PrimFunc {
  requireIntermediate(func, block, "Use reverseComputeInline to merge it into its producer");
  requireSelfContained(func, block);
  const consumers = outlineOf(func).consumersOf(block);
  const result = replace(func, [[block, NOTHING], ...consumers.map((c) => [c, inlineInto(c, block)] as const)]);
  const { writes } = regionsOf(block);
  return { ...result, scratch: func.scratch.filter((buffer) => !writes.includes(buffer)) };
}
