// The source of a built module, before its runtime is bundled in.

import type { BuildTargets } from "./build_target.ts";
import type { CompiledExport } from "./store_kernel.ts";

/** Raised when a built module's exports change in a way that programs which load it would notice. */
const FORMAT_VERSION = 1;

function runtimeFile(path: string): string {
  return JSON.stringify(new URL(`../targets/runtime/${path}`, import.meta.url).href);
}

/** It imports only the runtimes of its own back ends, so a module pays for no other. */
export function writeEntryPoint(kernels: readonly CompiledExport[], targets: BuildTargets): string {
  const stored = (backend: keyof BuildTargets): string => JSON.stringify(kernels.map((kernel) => kernel[backend]));
  const webGpu = `
    import { loadStoredWebGpuKernels } from ${runtimeFile("webgpu/built_module.ts")};
    const loadWebGpu = (options) => loadStoredWebGpuKernels(${stored("webGpu")}, options?.device);`;
  const wasm = `
    import { loadStoredKernels } from ${runtimeFile("built_module.ts")};
    const loadWasm = (options) =>
      loadStoredKernels(${stored("wasm")}, options?.threads ?? ${targets.wasm?.threads}, options?.functions);`;
  const fallback = `
    import { loadWithFallback } from ${runtimeFile("fallback_module.ts")};
    const loadEither = (options) =>
      loadWithFallback(options?.backend, () => loadWebGpu(options), () => loadWasm(options));`;
  const [loaders, load] = !targets.webGpu
    ? [wasm, "loadWasm"]
    : !targets.wasm
    ? [webGpu, "loadWebGpu"]
    : [webGpu + wasm + fallback, "loadEither"];
  return `${loaders}
    export const formatVersion = ${FORMAT_VERSION};
    export default ${load};`;
}
