// The WebGPU kernels of a module that `deno task build` wrote.

import type { WebGpuImage } from "./image.ts";
import { loadWebGpuKernel, type WebGpuKernel } from "./kernel.ts";

/** By export name. They hold nothing that needs disposing of. */
export async function loadStoredWebGpuKernels(
  names: readonly string[],
  images: readonly WebGpuImage[],
  { device }: { readonly device?: GPUDevice } = {},
): Promise<Record<string, WebGpuKernel>> {
  const kernels = await Promise.all(
    images.map(async (image, i) => [names[i], await loadWebGpuKernel(image, { device })]),
  );
  return Object.defineProperty(Object.fromEntries(kernels), Symbol.dispose, { value() {} });
}
