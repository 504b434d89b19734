// Tuning a model is tuning its fused groups.

import type { Task, TuneOptions, TuningResult } from "../../schedule/tune/mod.ts";
import { placeOf, TUNE_OPTIONS, tuneAt } from "../../schedule/tune/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import { Target } from "../../targets/mod.ts";
import { withCapturedContext } from "../../tir/mod.ts";
import { nodesOf } from "../analysis/mod.ts";
import { forAllSizes } from "../evaluate/mod.ts";
import { isBoundLate, isFused, type Program, toModule } from "../ir/mod.ts";
import { type Group, groupFor, isFusedLoop, lowerGroup } from "../kernels/mod.ts";
import { dim } from "../shape/mod.ts";
import { type CompileOptions, contextOf, describedTarget } from "./compile.ts";
import { optimize } from "./pipeline.ts";
import { usualExtent } from "./samples.ts";

/**
 * A task for each distinct fused group, weighted by how often it stands in the model, and an alternative for each other
 * implementation of its operators. A free extent is tuned at its typical size. A group that has a schedule of its own is
 * left out, as is one whose size only the data tells.
 */
export function extractTasks(program: Program, options: Omit<CompileOptions, "database"> = {}): Task[] {
  checkOptionNames("extractTasks", options, ["target", "optLevel", "passContext"]);
  const module = toModule(program);
  const target = Target.from(describedTarget(options));
  return contextOf(options).scope(() => {
    const counts = new Map<string, { group: Group; weight: number }>();
    for (const call of nodesOf(optimize(forAllSizes(module), target)).filter(isFused)) {
      if (isFusedLoop(call) || dim.symbolsIn([call, ...call.args].map(({ type }) => type)).some(isBoundLate)) continue;
      const group = groupFor(call, target);
      counts.set(group.key, { group, weight: (counts.get(group.key)?.weight ?? 0) + 1 });
    }
    return [...counts.values()].filter(({ group }) => !group.implementations.some(({ schedule }) => schedule)).flatMap((
      { group, weight },
      i,
    ) =>
      group.variants(target).map((variant) => {
        const changed = variant.implementations.find((each, at) => each !== group.implementations[at]);
        return {
          func: lowerGroup(variant, target),
          sizes: variant.sizesAt(usualExtent),
          name: `${group.name} ${i}${changed ? `, ${changed.name}` : ""}`,
          weight,
          rivalry: String(i),
        };
      })
    );
  });
}

/**
 * Tunes a model, at the typical sizes of any free extents. Build it from the database with the same target and opt level.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [32, 32]);
 * const network = relay.func([x], relay.op.softmax(relay.op.matmul(x, x)));
 * const { database } = await relay.tune(network, { trials: 4 });
 * using model = await relay.build(network, { database });
 * ```
 */
export function tune(
  program: Program,
  options: TuneOptions & Pick<CompileOptions, "optLevel" | "passContext"> = {},
): Promise<TuningResult> {
  return withCapturedContext(undefined, async () => {
    checkOptionNames("relay.tune", options, [...TUNE_OPTIONS, "optLevel", "passContext"]);
    const { optLevel, passContext, ...rest } = options;
    const context = contextOf({ optLevel, passContext });
    await using place = await placeOf(options);
    return await tuneAt(place, extractTasks(program, { target: place.target, passContext: context }), rest);
  });
}
