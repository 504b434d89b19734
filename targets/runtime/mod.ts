export type { Device, DeviceArray } from "./device.ts";
export type { HostInput, HostOutput, HostTensor } from "./host_tensor.ts";
export type { Kernel } from "./kernel.ts";
export { WasmDevice } from "./wasm_device.ts";
export type { WasmDeviceOptions } from "./wasm_device.ts";
export type { WasmKernel } from "./wasm_kernel.ts";
