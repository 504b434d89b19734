// The entry point of a module that `deno task build --target webgpu` wrote.

import type { WebGpuImage } from "./image.ts";
import { loadWebGpuKernel, type WebGpuKernel } from "./kernel.ts";

export interface StoredWebGpuKernel {
  readonly exportName: string;
  readonly image: WebGpuImage;
}

export async function loadStoredWebGpuKernels(
  kernels: readonly StoredWebGpuKernel[],
  device: GPUDevice | undefined,
): Promise<Record<string, WebGpuKernel>> {
  const loading = kernels.map(async ({ exportName, image }) =>
    [exportName, await loadWebGpuKernel(image, { device })] as const
  );
  return Object.fromEntries(await Promise.all(loading));
}
