// What the running engine can do.

/** The part of Node's `process` that reaches built-in modules with no import for a bundler or browser to trip on. */
interface NodeHost {
  readonly process?: { getBuiltinModule?(name: string): unknown };
}

/** A Node built-in module, where the host has them. */
export function builtinModule<T>(name: string): T | undefined {
  return (globalThis as NodeHost).process?.getBuiltinModule?.(name) as T | undefined;
}

// (module (func (param v128) (result v128) (i32x4.relaxed_trunc_f32x4_s (local.get 0))))
// deno-fmt-ignore
const RELAXED_SIMD_PROBE = [
  0, 97, 115, 109, 1, 0, 0, 0, 1, 6, 1, 96, 1, 123, 1, 123, 3, 2, 1, 0, 10, 9, 1, 7, 0, 32, 0, 253, 129, 2, 11,
];

/** Whether this engine accepts relaxed-SIMD instructions, such as fused multiply-add. */
export function supportsRelaxedSimd(): boolean {
  return WebAssembly.validate(new Uint8Array(RELAXED_SIMD_PROBE));
}

/** Browsers hide SharedArrayBuffer from pages that are served without COOP and COEP headers. */
export function supportsSharedMemory(): boolean {
  return typeof SharedArrayBuffer === "function";
}

/** How many threads can run a kernel at once here. */
export function availableThreads(): number {
  if (!supportsSharedMemory()) return 1;
  // Node 20 has no `navigator`. Deno has one, and so is never asked through "os", which could need a permission.
  return globalThis.navigator?.hardwareConcurrency ??
    builtinModule<{ availableParallelism(): number }>("node:os")?.availableParallelism() ?? 1;
}
