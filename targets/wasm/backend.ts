import type { Backend } from "../backend.ts";
import type { WasmImage } from "../runtime/image.ts";
import { WasmDevice } from "../runtime/wasm_device.ts";
import { loadWasmKernel } from "../runtime/wasm_kernel.ts";
import { isWebGpuDevice } from "../runtime/webgpu/device.ts";
import { Target } from "../target.ts";
import { generateWasm } from "./codegen.ts";
import { lowerForWasm } from "./lower.ts";
import { wasmOptions } from "./options.ts";
import { printModule } from "./text.ts";

export const WASM = {
  name: "wasm",
  open(description, device) {
    if (device === undefined || device instanceof WasmDevice) return { target: Target.from(description), device };
    const advice = isWebGpuDevice(device) ? `For a WebGPU device, build for the target "webgpu"` : "Or leave it out";
    throw new TypeError(`The device of a Wasm target must be a WasmDevice. ${advice}`);
  },
  lower: lowerForWasm,
  emit(lowered, target) {
    const { module, images: [image] } = generateWasm([lowered], target);
    return { image, source: () => printModule(module) };
  },
  load: (image, { target, device, functions }) =>
    loadWasmKernel(image, { threads: wasmOptions(target).threads, device, functions }),
  traits: { hasFloat64: true, hasLinearMemory: true, maxInputs: () => Infinity },
} satisfies Backend<WasmImage, WasmDevice | undefined>;
