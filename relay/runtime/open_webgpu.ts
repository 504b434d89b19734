import { deviceFor, withFallback } from "../../targets/runtime/mod.ts";
import type { Opener } from "./built_model.ts";
import { WebGpuMachine } from "./webgpu_machine.ts";

export const openWebGpu: Opener = async ({ webGpu }, { device }) => {
  const machine = new WebGpuMachine(await deviceFor(device));
  // A device that refuses a shader must say so now, while there is still Wasm to fall back to.
  await machine.load(webGpu!.kernels);
  return { machine, program: webGpu!, kernels: webGpu!.kernels, platform: () => ({ backend: "webgpu" }), close() {} };
};

export function openWebGpuOr(openWasm: Opener): Opener {
  return (stored, options) =>
    withFallback(options.backend, () => openWebGpu(stored, options), async (whyNotWebGpu) => {
      const opened = await openWasm(stored, options);
      return { ...opened, platform: () => ({ ...opened.platform(), whyNotWebGpu }) };
    });
}
