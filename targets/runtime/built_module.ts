// The entry point of a module that `deno task build` wrote.

import type { HostFunctions } from "../../tir/host_function.ts";
import { supportsRelaxedSimd } from "./features.ts";
import type { WasmImage } from "./image.ts";
import { loadWasmKernel, type WasmKernel } from "./wasm_kernel.ts";

/** An image as a built module holds it, with its binary in hex, which gzips smaller than base64 does. */
export type StoredImage = Omit<WasmImage, "binary"> & { readonly binary: string };

/** One kernel. `relaxed` holds what differs on engines that have relaxed SIMD, if anything does. */
export interface StoredKernel {
  readonly exportName: string;
  readonly plain: StoredImage;
  readonly relaxed?: Partial<StoredImage>;
}

export async function loadStoredKernels(
  kernels: readonly StoredKernel[],
  threads: number | undefined,
  functions: HostFunctions | undefined,
): Promise<Record<string, WasmKernel>> {
  const loading = kernels.map(async ({ exportName, plain, relaxed }) => {
    const stored = supportsRelaxedSimd() ? { ...plain, ...relaxed } : plain;
    const binary = Uint8Array.from(stored.binary.match(/../g)!, (digits) => parseInt(digits, 16));
    return [exportName, await loadWasmKernel({ ...stored, binary }, { threads, functions })] as const;
  });
  return Object.fromEntries(await Promise.all(loading));
}
