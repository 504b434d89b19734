// Choosing the back end of a module that was built for WebGPU and Wasm.

import { WebGpuError } from "./webgpu/error.ts";

export async function withFallback<T>(
  backend: string | undefined,
  useWebGpu: () => Promise<T>,
  useWasm: (whyNotWebGpu: string) => Promise<T>,
): Promise<T> {
  if (backend === "webgpu") return await useWebGpu();
  if (backend === "wasm") return await useWasm(`the backend option is "wasm"`);
  if (backend !== undefined) throw new TypeError(`The backend option must be "webgpu" or "wasm", but is "${backend}"`);
  return await useWebGpu().catch((error) => {
    // Any other error is the caller's mistake, which falling back would hide.
    if (!(error instanceof WebGpuError)) throw error;
    return useWasm(error.message);
  });
}

/** All of a module's kernels take the same back end, so that arrays can pass between them. */
export function loadWithFallback<Kernels extends Record<string, object>>(
  backend: string | undefined,
  loadWebGpu: () => Promise<Kernels>,
  loadWasm: () => Promise<Kernels>,
): Promise<Kernels> {
  return withFallback(backend, loadWebGpu, async (whyNotWebGpu) => {
    const kernels = await loadWasm();
    for (const kernel of Object.values(kernels)) Object.assign(kernel, { whyNotWebGpu });
    return kernels;
  });
}
