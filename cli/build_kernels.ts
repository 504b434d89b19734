// From a file of kernels to the parts of a built module.

import { pathToFileURL } from "node:url";
import type { Buildable, BuildTargets, Scheduled } from "../schedule/mod.ts";
import {
  captureFunc,
  captureSchedule,
  compileScheduled,
  explain,
  linkWasm,
  storeWasm,
  toVariant,
  variantsOf,
  warningsOf,
  wasmFile,
} from "../schedule/mod.ts";
import type { Target, WasmOutput } from "../targets/mod.ts";
import { KERNELS_FORMAT, pack, type StoredKernels, type WebGpuImage } from "../targets/runtime/mod.ts";
import type { BuildRequest, ModuleParts } from "./build_request.ts";
import { declareKernels } from "./declarations/kernels.ts";
import { kernelsEntryPoint } from "./entry_point.ts";
import { importKernels } from "./import_kernels.ts";

export async function buildKernels(
  { input, database, explains, readTargets, report }: BuildRequest,
): Promise<ModuleParts> {
  // The file is imported first because it may register the target.
  const sources = await importKernels(/^(file|https?):/.test(input) ? new URL(input) : pathToFileURL(input));
  const targets: BuildTargets = readTargets();
  const each = <T>(step: (source: Buildable) => T): T[] =>
    sources.map(([name, source]) => {
      try {
        report(`Compiling ${name}`);
        return step(source);
      } catch (error) {
        throw new Error(`Cannot compile export "${name}": ${(error as Error).message}`, { cause: error });
      }
    });
  const scheduleAll = (target: Target): Scheduled[] => each((source) => captureSchedule(source)(target, database));
  const warnings = new Set<string>();
  const link = (target: Target): WasmOutput => {
    const scheduled = scheduleAll(target);
    scheduled.flatMap((it) => warningsOf(it, target)).forEach((warning) => warnings.add(warning));
    return linkWasm(scheduled.map(({ func }) => func), target);
  };

  const names = sources.map(([name]) => name);
  const webGpu = targets.webGpu &&
    each((source) => compileScheduled(captureFunc(source)(targets.webGpu!, database), targets.webGpu!) as WebGpuImage);
  const wasm = targets.wasm &&
    await storeWasm(variantsOf(targets.wasm).map((target) => toVariant(link(target).images)), targets.wasm);
  const explainAll = (target: Target | undefined): NonNullable<ModuleParts["explanations"]> =>
    target
      ? scheduleAll(target).map((it, i) => ({ name: names[i], target: target.kind, view: explain(it, target) }))
      : [];
  const signatures = (webGpu ?? wasm!.plain.entries).map(({ signature }) => signature);
  return {
    subject: names.join(", "),
    entryPoint: kernelsEntryPoint(pack(KERNELS_FORMAT, { names, wasm, webGpu } satisfies StoredKernels), targets),
    types: declareKernels(names.map((name, i) => [name, signatures[i]]), targets),
    wasm: wasm && wasmFile(wasm),
    warnings: [...warnings],
    explanations: explains ? [targets.webGpu, targets.wasm?.target].flatMap(explainAll) : undefined,
  };
}
