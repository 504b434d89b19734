// The source of a built module, before its runtime is bundled in. It imports only the runtimes of its own back ends.

import { deflateSync } from "node:zlib";
import type { BuildTargets } from "../schedule/mod.ts";

/** Raised when a built module's exports change in a way that programs which load it would notice. */
const FORMAT_VERSION = 1;

function from(path: string): string {
  return `from ${JSON.stringify(new URL(path, import.meta.url).href)};`;
}

function common(code: Uint8Array): string {
  return `export const formatVersion = ${FORMAT_VERSION};
    const CODE = "${deflateSync(code, { level: 9 }).toString("base64")}";`;
}

export function kernelsEntryPoint(code: Uint8Array, { webGpu, wasm }: BuildTargets): string {
  const onWebGpu = "loadStoredWebGpuKernels(names, webGpu, options)";
  const onWasm = "loadStoredKernels(names, wasm, options)";
  const onOne = webGpu ? onWebGpu : onWasm;
  const onEither = `loadWithFallback(options.backend, () => ${onWebGpu}, () => ${onWasm})`;
  return `${common(code)}
    import { openKernels } ${from("../targets/runtime/stored_kernels.ts")}
    ${webGpu ? `import { loadStoredWebGpuKernels } ${from("../targets/runtime/webgpu/built_module.ts")}` : ""}
    ${wasm ? `import { loadStoredKernels } ${from("../targets/runtime/built_module.ts")}` : ""}
    ${webGpu && wasm ? `import { loadWithFallback } ${from("../targets/runtime/fallback_module.ts")}` : ""}
    export default async function load(options = {}) {
      const { names, wasm, webGpu } = await openKernels(CODE);
      return ${webGpu && wasm ? onEither : onOne};
    }`;
}

/** Bundlers know `new URL("./file", import.meta.url)`, and take that file along. */
export function modelEntryPoint(code: Uint8Array, weightsFile: string, { webGpu, wasm }: BuildTargets): string {
  const openOnGpu = wasm ? "openWebGpuOr(openWasm)" : "openWebGpu";
  return `${common(code)}
    import { inflateText } ${from("../targets/runtime/container.ts")}
    import { loadBuiltModel } ${from("../relay/runtime/built_model.ts")}
    ${webGpu ? `import { openWebGpu, openWebGpuOr } ${from("../relay/runtime/open_webgpu.ts")}` : ""}
    ${wasm ? `import { openWasm } ${from("../relay/runtime/open_wasm.ts")}` : ""}
    export default async function load(options = {}) {
      const weights = options.weights ?? new URL("./${encodeURIComponent(weightsFile)}", import.meta.url);
      const open = ${webGpu ? openOnGpu : "openWasm"};
      return loadBuiltModel(await inflateText(CODE), open, { ...options, weights });
    }`;
}
