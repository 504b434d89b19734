// From a file of kernels to the parts of a built module.

import { pathToFileURL } from "node:url";
import { type Buildable, captureFunc, captureSchedule, compileScheduled, linkWasm } from "../schedule/build/driver.ts";
import { explain, type Scheduled, warningsOf } from "../schedule/build/explain/mod.ts";
import { type BuildTargets, variantsOf } from "../schedule/build/module_targets.ts";
import { storeWasm, toVariant, wasmFile } from "../schedule/build/store_wasm.ts";
import { pack } from "../targets/runtime/container.ts";
import { KERNELS_FORMAT, type StoredKernels } from "../targets/runtime/stored_kernels.ts";
import type { WebGpuImage } from "../targets/runtime/webgpu/image.ts";
import type { Target } from "../targets/target.ts";
import type { WasmOutput } from "../targets/wasm/codegen.ts";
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
