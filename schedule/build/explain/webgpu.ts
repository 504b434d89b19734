// Reads how each dispatch runs from the program that the WGSL generator is given.

import { type DeviceKernel, kernelsOf, lowerForWebGpu, type Target } from "../../../targets/mod.ts";
import type { PrimFunc } from "../../../tir/mod.ts";
import { constantValue, isContiguous, loadsIn, someStmt, storesIn, visitExprs } from "../../../tir/mod.ts";
import { checkMiss } from "./misses.ts";
import type { StageReport } from "./stage_report.ts";

/** One report for each dispatch. Its tile and its threads are a workgroup's. */
export function explainWebGpu(scheduled: PrimFunc, target: Target): StageReport[] {
  return kernelsOf(lowerForWebGpu(scheduled, target).steps).map(report);
}

function report({ name, workgroupSize, grid, body }: DeviceKernel): StageReport {
  const accesses = [...loadsIn(body), ...storesIn(body)];
  const checks = new Set<string>();
  visitExprs(body, (expr) => expr.kind === "checkedIndex" && checks.add(expr.subject));
  const threads = workgroupSize.reduce((a, b) => a * b);
  const isAlone = threads === 1 && grid.every((count) => constantValue(count) === 1);
  const misses = isAlone && someStmt(body, ({ kind }) => kind === "for" || kind === "while")
    ? [`its loops run on one thread. If a loop's iterations are independent, give it { mode: "parallel" }`]
    : [];
  return {
    name,
    lanes: accesses.reduce((most, { indices }) => Math.max(most, indices[0].lanes), 1),
    tile: workgroupSize.filter((extent) => extent > 1),
    threads,
    gathers: [...new Set(accesses.filter(({ indices }) => !isContiguous(indices[0])).map(({ buffer }) => buffer.name))],
    checks: [...checks],
    misses: [...misses, ...[...checks].map(checkMiss)],
  };
}
