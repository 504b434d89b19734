// Tells a user how a kernel runs, and what kept it from running faster.

import type { Target } from "../../../targets/target.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import { visitStmts } from "../../../tir/traverse.ts";
import type { SizeVersion } from "../../auto/size_versions.ts";
import { isWebGpuTarget } from "../options.ts";
import { unmetModes } from "./misses.ts";
import { type Explanation, explanation } from "./stage_report.ts";
import { explainWasm } from "./wasm.ts";
import { explainWebGpu } from "./webgpu.ts";

export { unmetModes };
export type { Explanation, StageReport } from "./stage_report.ts";

/** A function, and how it has been scheduled for a target. */
export interface Scheduled {
  /** As the user defined it. */
  readonly original: PrimFunc;
  /** The schedule for any size. */
  readonly general: PrimFunc;
  readonly versions: readonly SizeVersion[];
  /** What is lowered: the general schedule and its versions. */
  readonly func: PrimFunc;
}

/** Lowers the function again, under the current pass context. */
export function explain({ original, general, versions }: Scheduled, target: Target): Explanation {
  const onGpu = isWebGpuTarget(target);
  const kept = new Set(stageNames(general));
  const inlined = stageNames(original).filter((name) => !kept.has(name)).map((name) => `"${name}"`);
  const sizes = versions.map(({ size, value }) => `${size.name} = ${value}`);
  return explanation(onGpu ? explainWebGpu(general, target) : explainWasm(general, target), [
    ...onGpu ? [] : unmetModes(general).map((warning) => `${warning}.`),
    ...inlined.length > 0 ? [`Computed where they are read, and never stored: ${inlined.join(", ")}.`] : [],
    ...sizes.length > 0 ? [`A call with ${sizes.join(" or ")} takes a version that is scheduled for that.`] : [],
  ]);
}

function stageNames({ body }: PrimFunc): string[] {
  const names: string[] = [];
  visitStmts(body, (stmt) => stmt.kind === "block" && names.push(stmt.name));
  return names;
}
