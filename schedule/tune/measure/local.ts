// What builders and runners are, and building on the calling thread.

import type { Target } from "../../../targets/mod.ts";
import type { WasmImage } from "../../../targets/runtime/mod.ts";
import { hoistConstants, type PrimFunc } from "../../../tir/mod.ts";
import { compileScheduled } from "../../build/driver.ts";
import type { Part } from "../../space/part.ts";
import type { Artifact, Effort, Timing, Workload } from "./bench.ts";

/** Compiles a scheduled function. */
export type Builder = Part<(func: PrimFunc, target: Target) => Artifact | Promise<Artifact>>;

/** Checks a candidate's answer and times it. It throws if the answer is wrong, or if it traps. */
export type Runner = Part<(workload: Workload, artifact: Artifact, effort: Effort) => Promise<Timing>>;

/** Builds on this thread, where what the program has registered is known. Nothing can stop it. */
export function buildHere(func: PrimFunc, target: Target): Artifact {
  const { prologue, rest } = hoistConstants(func);
  const inputs = func.params.filter((param) => !func.outputs.includes(param));
  const positionsIn = (part?: PrimFunc): number[] =>
    (part?.params ?? []).map((param) => inputs.indexOf(param)).filter((at) => at >= 0);
  return {
    image: compileScheduled(rest, target),
    prologue: prologue && compileScheduled(prologue, target) as WasmImage,
    inputs: [positionsIn(prologue), positionsIn(rest)],
  };
}
