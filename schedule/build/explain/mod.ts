// Tells a user how a kernel runs, and what kept it from running faster.

import { type Backend, backendOf, type Target, WASM, WEBGPU } from "../../../targets/mod.ts";
import { type PrimFunc, visitStmts } from "../../../tir/mod.ts";
import type { SizeVersion } from "../../auto/size_versions.ts";
import { unmetModes } from "./misses.ts";
import { type Explanation, explanation } from "./stage_report.ts";
import { explainWasm } from "./wasm.ts";
import { explainWebGpu } from "./webgpu.ts";

export type { Explanation, StageReport } from "./stage_report.ts";

/** Of a user's own back end, nothing is known. */
const EXPLAINERS = new Map<Backend, typeof explainWasm>([[WASM, explainWasm], [WEBGPU, explainWebGpu]]);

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
export function explain(scheduled: Scheduled, target: Target): Explanation {
  const { original, general, versions } = scheduled;
  const kept = new Set(stageNames(general));
  const inlined = stageNames(original).filter((name) => !kept.has(name)).map((name) => `"${name}"`);
  const sizes = versions.map(({ size, value }) => `${size.name} = ${value}`);
  return explanation(EXPLAINERS.get(backendOf(target))?.(general, target) ?? [], [
    ...warningsOf(scheduled, target).map((warning) => `${warning}.`),
    ...inlined.length > 0 ? [`Computed where they are read, and never stored: ${inlined.join(", ")}.`] : [],
    ...sizes.length > 0 ? [`A call with ${sizes.join(" or ")} takes a version that is scheduled for that.`] : [],
  ]);
}

/** A line for each mode that a loop was given and will not get. */
export function warningsOf({ general }: Scheduled, target: Target): string[] {
  return backendOf(target) === WASM ? unmetModes(general) : [];
}

function stageNames({ body }: PrimFunc): string[] {
  const names: string[] = [];
  visitStmts(body, (stmt) => stmt.kind === "block" && names.push(stmt.name));
  return names;
}
