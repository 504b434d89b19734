// What the cliff hunter prints.

import type { DrawnKernel } from "./draw.ts";
import { type Comparison, isCliff, type Measured, type Ratio, SCHEDULE_LIMIT, SIZES_LIMIT } from "./hunt.ts";

function heading({ seed, sizes, sizeNames }: DrawnKernel): string {
  return `### Seed ${seed}, at ${sizeNames.map((name) => `${name} = ${sizes[name]}`).join(", ")}`;
}

function script({ sources }: DrawnKernel): string {
  return ["```ts", `import { te, tir } from "./mod.ts";`, sources.symbolic, "```"].join("\n");
}

export function formatMeasured({ kernel, timings, ratios }: Measured): string {
  const line = (ratio: Ratio) =>
    `- ${ratio.subject} / ${ratio.baseline}: ${ratio.value.toFixed(2)}×${isCliff(ratio) ? " (cliff)" : ""}`;
  const times = [...timings].map(([name, { ms }]) => `${name} ${ms.toPrecision(3)}`).join(", ");
  return [heading(kernel), "", ...ratios.map(line), `- ms: ${times}`, "", script(kernel), ""].join("\n");
}

export function formatFailure(kernel: DrawnKernel, error: Error): string {
  return [`${heading(kernel)}: FAILED`, "", error.stack, "", script(kernel), ""].join("\n");
}

export function formatCounts(all: readonly Measured[], failures: number): string {
  const count = (kind: Comparison["kind"]) =>
    all.filter(({ ratios }) => ratios.some((ratio) => ratio.kind === kind && isCliff(ratio))).length;
  return `Kernels: ${all.length + failures}. ` +
    `Default schedule over ${SCHEDULE_LIMIT}× no schedule: ${count("schedule")}. ` +
    `Symbolic sizes over ${SIZES_LIMIT}× fixed: ${count("sizes")}. Failed: ${failures}.`;
}
