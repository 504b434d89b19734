// The Wasm kernels of a module that `deno task build` wrote.

import { chooseVariant, type StoredWasm } from "./stored_wasm.ts";
import { defaultDevice, heapOf, WasmDevice } from "./wasm_device.ts";
import { LoadedKernel, type WasmKernel } from "./wasm_kernel.ts";
import { type ProgramOptions, WasmProgram } from "./wasm_program.ts";

/** By export name. Disposing of the whole stops the workers. */
export async function loadStoredKernels(
  names: readonly string[],
  stored: StoredWasm,
  { threads = stored.threads, functions, module }: ProgramOptions = {},
): Promise<Record<string, WasmKernel>> {
  const { images, simd } = chooseVariant(stored, module);
  const device = module ? new WasmDevice({ shared: false }) : defaultDevice();
  const programs = await WasmProgram.load(images, heapOf(device), { threads, functions, module });
  const kernels = programs.map((program, i) => [names[i], Object.assign(new LoadedKernel(program, device), { simd })]);
  return Object.defineProperty(Object.fromEntries(kernels), Symbol.dispose, {
    value: () => programs[0].loops.release(),
  });
}
