// Compiling one export into the form that a built module holds.

import { Buffer } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import { compileWasm } from "../schedule/build.ts";
import type { Schedule } from "../schedule/schedule.ts";
import type { StoredImage, StoredKernel } from "../targets/runtime/built_module.ts";
import type { Target } from "../targets/target.ts";
import { wasmOptions } from "../targets/wasm/options.ts";
import type { PrimFunc } from "../tir/stmt.ts";
import { withOption } from "./build_target.ts";

/** An engine without relaxed SIMD rejects a whole binary for one such instruction, so a plain one is always kept. */
export function storeKernel(exportName: string, source: PrimFunc | Schedule, target: Target): StoredKernel {
  try {
    const plain = storeImage(source, withOption(target, "relaxedSimd", false));
    if (!wasmOptions(target).relaxedSimd) return { exportName, plain };
    const changes = Object.entries(storeImage(source, target))
      .filter(([field, value]) => !isDeepStrictEqual(value, plain[field as keyof StoredImage]));
    return { exportName, plain, relaxed: changes.length > 0 ? Object.fromEntries(changes) : undefined };
  } catch (error) {
    throw new Error(`Cannot compile export "${exportName}": ${(error as Error).message}`, { cause: error });
  }
}

function storeImage(source: PrimFunc | Schedule, target: Target): StoredImage {
  const { image } = compileWasm(source, target);
  return { ...image, binary: Buffer.from(image.binary).toString("hex") };
}
