// The door of targets/runtime/: what other folders use of it.

export { bindTypes, matchesBinding, printShape } from "./arguments.ts";
export { type ContainerFormat, pack, unpack } from "./container.ts";
export { checkWritable, type Device, type DeviceArray, notOnDevice, whenLive } from "./device.ts";
export { withFallback } from "./fallback_module.ts";
export { availableThreads, builtinModule, hasFusedDot, supportsRelaxedSimd } from "./features.ts";
export {
  arrayClassOf,
  type ArrayType,
  byteLengthOf,
  checkHostTensor,
  countElements,
  formatShape,
  type HostInput,
  type HostOutput,
  sameShape,
} from "./host_tensor.ts";
export { ALIGNMENT, type Parameter, type Signature, type WasmCode, type WasmImage } from "./image.ts";
export type { Kernel } from "./kernel.ts";
export { evaluateFormula, SIZE_OPERATORS, type Sizes } from "./size_formula.ts";
export { KERNELS_FORMAT, type StoredKernels } from "./stored_kernels.ts";
export { chooseVariant, ID_SECTION, type Simd, type StoredWasm, type WasmVariant } from "./stored_wasm.ts";
export { defaultDevice, heapOf, WasmArray, WasmDevice } from "./wasm_device.ts";
export { type HeapRegion, WasmHeap } from "./wasm_heap.ts";
export { loadWasmKernel, type WasmKernel } from "./wasm_kernel.ts";
export { type ProgramOptions, WasmProgram, withSharedMemory } from "./wasm_program.ts";
export { RegionArray } from "./webgpu/array.ts";
export { checkUsage, type GpuRegion } from "./webgpu/buffers.ts";
export { Context } from "./webgpu/context.ts";
export { contextOf, deviceFor, isWebGpuDevice, WebGpuDevice } from "./webgpu/device.ts";
export type { WebGpuImage } from "./webgpu/image.ts";
export { loadWebGpuKernel, type WebGpuKernel } from "./webgpu/kernel.ts";
export { firstFault } from "./webgpu/monitor.ts";
export { WebGpuProgram } from "./webgpu/program.ts";
