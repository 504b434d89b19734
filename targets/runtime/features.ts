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

// (module (func (export "f") (param i32 i32) (result i32) (i32x4.extract_lane 0 (i32x4.relaxed_dot_i8x16_i7x16_add_s
//   (i8x16.splat (local.get 0)) (i8x16.splat (local.get 1)) (i8x16.splat (i32.const 0))))))
// deno-fmt-ignore
const DOT_PROBE = [
  0, 97, 115, 109, 1, 0, 0, 0, 1, 7, 1, 96, 2, 127, 127, 1, 127, 3, 2, 1, 0, 7, 5, 1, 1, 102, 0, 0, 10, 22, 1, 20, 0,
  32, 0, 253, 15, 32, 1, 253, 15, 65, 0, 253, 15, 253, 147, 2, 253, 27, 0, 11,
];

let isDotFused: boolean | undefined;

/** Whether the processor has a dot product of four bytes. One that lacks it adds pairs in 16 bits, which saturate. */
export function hasFusedDot(): boolean {
  isDotFused ??= probeDot();
  return isDotFused;
}

function probeDot(): boolean {
  try {
    const { f } = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array(DOT_PROBE))).exports;
    return (f as (a: number, b: number) => number)(-128, 255) !== 2 * -32768;
  } catch {
    return true;
  }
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
