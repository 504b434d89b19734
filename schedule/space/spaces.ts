// Spaces, and ways to make them from parts.

import type { Target } from "../../targets/mod.ts";
import { chooserOf } from "../auto/choice.ts";
import { defaultSchedule } from "../auto/default_schedule.ts";
import { outlineOf } from "../legality/outline.ts";
import type { Schedule } from "../schedule.ts";
import type { Space } from "./candidate.ts";
import type { Postprocessor, Rule } from "./nest.ts";
import { toFunction } from "./part.ts";
import * as post from "./postprocessors.ts";
import * as rule from "./rules.ts";

/** Applies each rule to every block, consumers first, and then each post-processor to the whole. */
export function postOrder(rules: readonly Rule[], postprocessors: readonly Postprocessor[] = []): Space {
  return (sch: Schedule, target: Target) => {
    for (const each of rules) {
      for (const block of sch.getBlocks().reverse()) {
        // A rule may inline a block that it has not come to yet.
        if (outlineOf(sch.func).blockNamed(block.name)) toFunction(each)(sch, block, target);
      }
    }
    return postprocessors.every((each) => toFunction(each)(sch, target) !== false);
  };
}

/** Each candidate comes from one of the spaces. */
export function union(...spaces: readonly Space[]): Space {
  return (sch: Schedule, target: Target) =>
    toFunction(spaces[chooserOf(sch)("location", "space", [...spaces.keys()])])(sch, target);
}

const CPU = postOrder(
  [rule.inline, rule.rfactor, rule.multiLevelTiling, rule.computeLocation, rule.parallelVectorizeUnroll],
  [
    post.rewriteWeightLayout,
    post.rewriteParallelVectorizeUnroll,
    post.rewriteReductionBlock,
    post.rewriteTensorize,
    post.refuseDynamicLoops,
  ],
);
const GPU = postOrder(
  [rule.inline, rule.multiLevelTiling, rule.crossThreadReduction, rule.threadBinding],
  [post.rewriteCooperativeFetch, post.rewriteUnboundBlock, post.refuseDynamicLoops, post.verifyGpuCode],
);

/** What the target's own rules and post-processors make. It knows nothing of the default schedule. */
export const ruleSpace: Space = (sch: Schedule, target: Target) =>
  toFunction(target.keys.includes("webgpu") ? GPU : CPU)(sch, target);

/** The default schedule, with other answers where it guesses. */
export const aroundDefault: Space = (sch: Schedule, target: Target) => defaultSchedule(sch, target);

/** The union of {@link aroundDefault} and {@link ruleSpace}. */
export const defaultSpace: Space = union(aroundDefault, ruleSpace);
