// The Wasm of a built module: all its kernels in one binary, with relaxed SIMD and without.

import { supportsRelaxedSimd } from "./features.ts";
import type { WasmCode, WasmEntry, WasmImage } from "./image.ts";

export interface WasmVariant extends WasmCode {
  readonly entries: readonly WasmEntry[];
}

/** `Variant` is all that may depend on the kind of SIMD. */
export interface StoredWasm<Variant extends WasmVariant = WasmVariant> {
  /** Also in the section {@link ID_SECTION} of the build's .wasm file, which is the best variant. */
  readonly id: string;
  /** The number that the target fixed, if it did. */
  readonly threads?: number;
  readonly plain: Variant;
  /** What differs with relaxed SIMD, if anything does. */
  readonly relaxed?: Partial<Variant>;
}

export const ID_SECTION = "weft";

export type Simd = "relaxed" | "plain";

export function chooseVariant<Variant extends WasmVariant>(
  { id, plain, relaxed }: StoredWasm<Variant>,
  module: WebAssembly.Module | undefined,
): { variant: Variant; images: WasmImage[]; simd: Simd } {
  if (module !== undefined) {
    const [section] = module instanceof WebAssembly.Module ? WebAssembly.Module.customSections(module, ID_SECTION) : [];
    if (new TextDecoder().decode(section) !== id) {
      throw new TypeError("The module option must be compiled from the .wasm file of this build. Build with --wasm");
    }
  }
  const simd = relaxed && (module || supportsRelaxedSimd()) ? "relaxed" : "plain";
  const variant = simd === "relaxed" ? { ...plain, ...relaxed } : plain;
  const { binary, memoryFlagsOffset, failures, callSites } = variant;
  const images = variant.entries.map((entry) => ({ ...entry, binary, memoryFlagsOffset, failures, callSites }));
  return { variant, images, simd };
}
