// The door of targets/: what other folders use of it.

export type { Backend } from "./backend.ts";
export { backendOf, generate } from "./backends.ts";
export { generic_func, type GenericFunc, genericFunc } from "./generic_func.ts";
export { signatureOf } from "./signature.ts";
export { Target, type TargetConfig, type TargetLike } from "./target.ts";
export { WASM } from "./wasm/backend.ts";
export { ByteWriter } from "./wasm/byte_writer.ts";
export { generateWasm, type WasmOutput } from "./wasm/codegen.ts";
export { encodeModule } from "./wasm/encode.ts";
export { PART_BYTES } from "./wasm/instructions.ts";
export { lowerForWasm, TO_SCHEDULED_LOOPS } from "./wasm/lower.ts";
export { type WasmOptions, wasmOptions } from "./wasm/options.ts";
export { WEBGPU } from "./webgpu/backend.ts";
export { type DeviceKernel, kernelsOf } from "./webgpu/device_program.ts";
export { targetWithin } from "./webgpu/device_target.ts";
export { lowerForWebGpu } from "./webgpu/lower.ts";
export { mostThreadsInRow, webGpuOptions } from "./webgpu/options.ts";
