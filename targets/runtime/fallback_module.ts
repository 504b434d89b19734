// The entry point of a module that `deno task build --target webgpu,wasm` wrote.

import type { Kernel } from "./kernel.ts";
import { WebGpuError } from "./webgpu/error.ts";

type Kernels = Record<string, Kernel>;

/** All of a module's kernels take the same back end, so that arrays can pass between them. */
export async function loadWithFallback(
  backend: string | undefined,
  loadWebGpu: () => Promise<Kernels>,
  loadWasm: () => Promise<Kernels>,
): Promise<Kernels> {
  const fallBack = async (whyNotWebGpu: string): Promise<Kernels> => {
    const kernels = await loadWasm();
    for (const kernel of Object.values(kernels)) Object.assign(kernel, { whyNotWebGpu });
    return kernels;
  };
  if (backend === "webgpu") return await loadWebGpu();
  if (backend === "wasm") return await fallBack(`the backend option is "wasm"`);
  if (backend !== undefined) throw new TypeError(`The backend option must be "webgpu" or "wasm", but is "${backend}"`);
  return await loadWebGpu().catch((error) => {
    // Any other error is the caller's mistake, which falling back would hide.
    if (!(error instanceof WebGpuError)) throw error;
    return fallBack(error.message);
  });
}
