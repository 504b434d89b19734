import type { Backend } from "../backend.ts";
import { WasmDevice } from "../runtime/wasm_device.ts";
import { deviceFor, isWebGpuDevice, type WebGpuDevice } from "../runtime/webgpu/device.ts";
import type { WebGpuImage } from "../runtime/webgpu/image.ts";
import { loadWebGpuKernel } from "../runtime/webgpu/kernel.ts";
import { dispatchesOf } from "../runtime/webgpu/program.ts";
import { webGpuTarget } from "./device_target.ts";
import { lowerToKernels, toDeviceProgram } from "./lower.ts";
import { webGpuOptions } from "./options.ts";
import { generateWgsl } from "./wgsl/generate.ts";

/** A kernel also binds its result, and a place to report a fault. */
const OWN_BINDINGS = 2;

export const WEBGPU = {
  name: "webgpu",
  async open(description, given) {
    if (given !== undefined && !isWebGpuDevice(given)) {
      const advice = given instanceof WasmDevice ? `For a WasmDevice, build for the target "wasm"` : "Or leave it out";
      throw new TypeError(`The device of a WebGPU target must be a GPUDevice or a WebGpuDevice. ${advice}`);
    }
    const device = await deviceFor(given);
    return { target: webGpuTarget(device, description), device };
  },
  lower: lowerToKernels,
  emit(lowered, target) {
    const image = generateWgsl(toDeviceProgram(lowered, target), target);
    return { image, source: () => dispatchesOf(image.steps).map(({ code }) => code).join("\n") };
  },
  load: (image, { device }) => loadWebGpuKernel(image, { device }),
  traits: {
    hasFloat64: false,
    hasLinearMemory: false,
    maxInputs: (target) => webGpuOptions(target).maxStorageBuffersPerShaderStage - OWN_BINDINGS,
  },
} satisfies Backend<WebGpuImage, WebGpuDevice>;
