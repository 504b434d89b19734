// What a module that was built from a file of kernels holds.

import { type ContainerFormat, inflateText, unpack } from "./container.ts";
import type { StoredWasm } from "./stored_wasm.ts";
import type { WebGpuImage } from "./webgpu/image.ts";

export interface StoredKernels {
  readonly names: readonly string[];
  readonly wasm?: StoredWasm;
  readonly webGpu?: readonly WebGpuImage[];
}

export const KERNELS_FORMAT: ContainerFormat = {
  magic: "weft-kernels\n",
  version: 1,
  subject: "kernels",
  writer: "Weft",
};

export async function openKernels(text: string): Promise<StoredKernels> {
  return unpack(KERNELS_FORMAT, await inflateText(text));
}
