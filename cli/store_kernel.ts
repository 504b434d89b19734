// Compiling one export into the forms that a built module holds.

import { Buffer } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import { type Buildable, compileWasm, compileWebGpu } from "../schedule/build.ts";
import type { StoredImage, StoredKernel } from "../targets/runtime/built_module.ts";
import type { Signature } from "../targets/runtime/image.ts";
import type { StoredWebGpuKernel } from "../targets/runtime/webgpu/built_module.ts";
import type { Target } from "../targets/target.ts";
import { wasmOptions } from "../targets/wasm/options.ts";
import { type BuildTargets, withOption } from "./build_target.ts";

/** One export, compiled for each of the module's back ends. */
export interface CompiledExport {
  readonly exportName: string;
  readonly signature: Signature;
  readonly webGpu?: StoredWebGpuKernel;
  readonly wasm?: StoredKernel;
}

export function storeKernel(exportName: string, source: Buildable, targets: BuildTargets): CompiledExport {
  try {
    const webGpu = targets.webGpu && { exportName, image: compileWebGpu(source, targets.webGpu) };
    const wasm = targets.wasm && { exportName, ...storeVariants(source, targets.wasm.target) };
    return { exportName, signature: (webGpu?.image ?? wasm!.plain).signature, webGpu, wasm };
  } catch (error) {
    throw new Error(`Cannot compile export "${exportName}": ${(error as Error).message}`, { cause: error });
  }
}

/** An engine without relaxed SIMD rejects a whole binary for one such instruction, so a plain one is always kept. */
function storeVariants(source: Buildable, target: Target): Omit<StoredKernel, "exportName"> {
  const plain = storeImage(source, withOption(target, "relaxedSimd", false));
  if (!wasmOptions(target).relaxedSimd) return { plain };
  const changes = Object.entries(storeImage(source, target))
    .filter(([field, value]) => !isDeepStrictEqual(value, plain[field as keyof StoredImage]));
  return { plain, relaxed: changes.length > 0 ? Object.fromEntries(changes) : undefined };
}

function storeImage(source: Buildable, target: Target): StoredImage {
  const { image } = compileWasm(source, target);
  return { ...image, binary: Buffer.from(image.binary).toString("hex") };
}
