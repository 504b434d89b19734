import { availableThreads, hasFusedDot, supportsRelaxedSimd } from "../runtime/features.ts";
import type { Target } from "../target.ts";
import { type OptionSpec, resolveOptions, type TargetKind } from "../target_kind.ts";

/** What schedules and the code generator know of a Wasm engine and the processor under it. */
export type WasmOptions = {
  readonly threads: number;
  readonly relaxedSimd: boolean;
  readonly fusedDot: boolean;
  readonly vectorBits: number;
  readonly vectorRegisters: number;
  readonly l1Bytes: number;
  readonly l2Bytes: number;
  readonly checked: boolean;
};

const MAX_THREADS = 256;

const OPTIONS: Record<keyof WasmOptions, OptionSpec> = {
  threads: { type: "integer", min: 1, max: MAX_THREADS, default: () => Math.min(availableThreads(), MAX_THREADS) },
  relaxedSimd: { type: "boolean", default: supportsRelaxedSimd },
  // Either way gives the same answers on any processor.
  fusedDot: { type: "boolean", default: hasFusedDot },
  // Wasm has only 128. With 256, tiles are twice as wide, for an engine that joins pairs of operations.
  vectorBits: { type: "integer", min: 128, max: 256, default: 128 },
  // x86-64 has sixteen, and V8 keeps one for itself.
  vectorRegisters: { type: "integer", min: 8, max: 64, default: 15 },
  l1Bytes: { type: "integer", min: 4096, default: 32 * 1024 },
  l2Bytes: { type: "integer", min: 4096, default: 512 * 1024 },
  checked: { type: "boolean", default: false },
};

export const WASM_KIND: TargetKind = { name: "wasm", keys: ["wasm", "cpu"], options: OPTIONS };

/** The options of a wasm target, or of a kind that has "wasm" among its keys and may declare only some of them. */
export function wasmOptions(target: Target): WasmOptions {
  if (!target.keys.includes("wasm")) {
    throw new TypeError(
      `Cannot generate Wasm for target "${target.kind}": its keys are ${target.keys.join(", ")}. ` +
        `Use the target "wasm", or register the kind with the key "wasm"`,
    );
  }
  const options = resolveOptions(WASM_KIND, target.options) as WasmOptions;
  if (options.vectorBits % 128 !== 0) {
    throw new RangeError(`-vector-bits must be 128 or 256, not ${options.vectorBits}`);
  }
  return options;
}

/** The options that pick instructions. */
export type SimdOptions = Pick<WasmOptions, "relaxedSimd" | "fusedDot">;
