import { allOf, type Block, isReduction, NOTHING, type PrimFunc, regionsOf } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requireCoverage } from "../legality/coverage.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireIntermediate, requireSelfContained } from "../legality/requirements.ts";
import { replace } from "./edit.ts";
import { inlineInto } from "./inline_loads.ts";
import { narrowingGuards, pairIters } from "./pairing.ts";

/** Merges a block into its last producer, which keeps its name, loops and predicate, and stores the block's result. */
export function reverseComputeInline(func: PrimFunc, block: Block): PrimFunc {
  const producer = mergeableProducer(func, block);
  const pairs = pairIters(producer, block);
  if (pairs.size < block.iters.length) {
    throw new Refusal(`it reads each element of ${label(producer)} many times`, "Use reverseComputeAt", block);
  }
  const merged: Block = {
    ...inlineInto(block, producer),
    name: producer.name,
    iters: block.iters.map((iter) => ({ ...iter, value: pairs.get(iter)!.value })),
    predicate: allOf([producer.predicate, ...narrowingGuards(pairs, block, outlineOf(func).analyzer)]),
  };
  const { reads, writes } = regionsOf(producer);
  const result = replace(func, [[producer, merged], [block, NOTHING]]);
  requireCoverage(result, merged.name, reads.filter((buffer) => !regionsOf(block).reads.includes(buffer)));
  return { ...result, scratch: func.scratch.filter((buffer) => !writes.includes(buffer)) };
}

function mergeableProducer(func: PrimFunc, block: Block): Block {
  if (isReduction(block)) throw new Refusal("it is a reduction", "Use computeInline on its producer", block);
  requireSelfContained(func, block);
  const outline = outlineOf(func);
  const producer = outline.producersOf(block).at(-1);
  if (!producer) throw new Refusal("it has no producer", "Use computeInline to merge it into its consumers", block);
  requireIntermediate(func, producer, "Use reverseComputeAt");
  requireSelfContained(func, producer);
  const other = outline.consumersOf(producer).find((consumer) => consumer !== block);
  if (other) throw new Refusal(`${label(other)} also reads ${label(producer)}`, "Use reverseComputeAt", other);
  return producer;
}
