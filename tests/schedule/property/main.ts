// `deno task fuzz`: a long run of the schedule property, in batches so that one failure does not hide the rest.
//
// Even seeds draw mixed programs and odd seeds uniform ones, unless --programs names one kind.

import { parseArgs } from "node:util";
import { ALL_DTYPES, WEBGPU_DTYPES } from "./dtype_sets.ts";
import { checkRandomSchedules } from "./keeps_answer.ts";

const BATCH = 250;

const { values } = parseArgs({
  args: Deno.args,
  options: {
    schedules: { type: "string", default: "50000" },
    seed: { type: "string", default: "1000" },
    target: { type: "string", default: "wasm" },
    default: { type: "boolean", default: false },
    programs: { type: "string", default: "both" },
  },
});
if (!["both", "mixed", "uniform"].includes(values.programs)) {
  console.error(`--programs is both, mixed or uniform, not "${values.programs}"`);
  Deno.exit(2);
}
const backEnd = values.target === "webgpu" ? "webgpu" : "wasm";
const dtypes = backEnd === "webgpu" ? WEBGPU_DTYPES : ALL_DTYPES;

const total = { schedules: 0, pastLimits: 0, tried: 0, accepted: 0, failures: 0 };
const calls: Record<string, number> = {};
for (let batch = 0; batch * BATCH < Number(values.schedules); batch++) {
  const seed = Number(values.seed) + batch;
  const runs = Math.min(BATCH, Number(values.schedules) - batch * BATCH);
  const isMixed = values.programs === "both" ? seed % 2 === 0 : values.programs === "mixed";
  const mixed = isMixed ? dtypes : undefined;
  try {
    const counts = await checkRandomSchedules({ seed, runs, backEnd, byDefault: values.default, mixed });
    for (const key of ["schedules", "pastLimits", "tried", "accepted"] as const) total[key] += counts[key];
    for (const [name, count] of Object.entries(counts.calls)) calls[name] = (calls[name] ?? 0) + count;
  } catch (error) {
    total.failures++;
    console.log(`Seed ${seed} failed: ${(error as Error).message}\n`);
  }
  console.log(
    `${total.schedules} schedules right, ${total.pastLimits} past a GPU's limits, ${total.failures} batches failed, ` +
      `${total.accepted} of ${total.tried} primitives accepted`,
  );
}
console.log(calls);
Deno.exit(total.failures === 0 ? 0 : 1);
