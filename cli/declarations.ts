// The .d.ts of a built module. It imports nothing, so it restates the runtime's public types.

import { printShape } from "../targets/runtime/arguments.ts";
import { ARRAY_CLASSES } from "../targets/runtime/host_tensor.ts";
import type { Parameter } from "../targets/runtime/image.ts";
import type { BuildTargets } from "./build_target.ts";
import type { CompiledExport } from "./store_kernel.ts";

const COMMON = `// deno-fmt-ignore-file
/// <reference lib="esnext.disposable" />

/** The typed array that holds each element type. */
export interface TypedArrays {
${Object.entries(ARRAY_CLASSES).map(([dtype, { name }]) => `  ${dtype}: ${name};`).join("\n")}
}

export type DType = keyof TypedArrays;

/** A tensor in JavaScript's memory, in row-major order. The dtype is read off the data, except that bool must be given. */
export interface HostInput<D extends DType = DType> {
  readonly data: TypedArrays[D] | (D extends "uint8" ? Uint8ClampedArray : never);
  readonly shape: readonly number[];
  readonly dtype?: string;
}

/** A result, which is the caller's to keep. */
export interface HostOutput<D extends DType = DType> {
  readonly data: TypedArrays[D];
  readonly shape: number[];
  readonly dtype: D;
}

/** The dtype of a host tensor of type \`T\`. */
export type DTypeOf<T extends HostInput> = T extends { readonly dtype: infer D extends DType } ? D
  : { [D in DType]: T["data"] extends HostInput<D>["data"] ? D : never }[Exclude<DType, "bool">];

/** An array in a device's memory. Free it with \`using\` or \`dispose()\`. */
export interface DeviceArray<D extends DType = DType> extends Disposable {
  readonly device: Device;
  readonly shape: readonly number[];
  readonly dtype: D;
  read(): Promise<HostOutput<D>>;
  write(tensor: HostInput<D>): void;
  dispose(): void;
}

/** The memory that this module's kernels share. */
export interface Device {
  readonly bytesInUse: number;
  /** A new array with a copy of the tensor's values. */
  array<const T extends HostInput>(tensor: T): DeviceArray<DTypeOf<T>>;
  /** A new array of zeros, float32 by default. */
  empty<D extends DType = "float32">(shape: readonly number[], dtype?: D): DeviceArray<NoInfer<D>>;
}

export interface Runnable<Inputs extends HostInput[], Outputs extends HostOutput[], Arrays extends DeviceArray[]> {
  /** Copies the inputs in, runs, and copies the outputs out. */
  run(...inputs: Inputs): Promise<Outputs>;
  /** Runs on device arrays, one for each input and output, with no copy. */
  call(...arrays: Arrays): void;
}

/** The version of this module's format. */
export const formatVersion: number;

/** Compiles the kernels for this engine. */
export default function load(options?: LoadOptions): Promise<Kernels>;
`;

// Declarations of one interface merge, so each part below adds its own members to LoadOptions.

const WASM = `
/** A kernel that runs as Wasm. A call is done when it returns. */
export interface OnWasm {
  readonly backend: "wasm";
  readonly device: Device;
  /** How many threads share its parallel loops, the calling one included. */
  readonly threads: number;
  readonly whyNotMoreThreads: string;
}

export interface LoadOptions {
  /** The most threads that Wasm may use. */
  readonly threads?: number;
  /** The JavaScript functions that the kernels call, by name. */
  readonly functions?: Readonly<Record<string, (...args: never[]) => unknown>>;
}
`;

const WEBGPU = `
// These merge with WebGPU's types where a project has them, and stand in where it has not.
declare global {
  interface GPUBuffer {}
  interface GPUDevice {}
}

/** An array in a GPU's memory. */
export interface WebGpuArray<D extends DType = DType> extends DeviceArray<D> {
  readonly device: WebGpuDevice;
  /** Holds the values, in row-major order from \`offset\` bytes on. */
  readonly buffer: GPUBuffer;
  readonly offset: number;
}

export interface WebGpuDevice extends Device {
  readonly gpu: GPUDevice;
  /** The adapter's name, which ends in "(software)" if it is no GPU. */
  readonly adapter: string;
  readonly bytesPooled: number;
  array<const T extends HostInput>(tensor: T): WebGpuArray<DTypeOf<T>>;
  empty<D extends DType = "float32">(shape: readonly number[], dtype?: D): WebGpuArray<NoInfer<D>>;
  /** An array whose values are in a buffer of yours, with no copy. */
  wrap<D extends DType = "float32">(buffer: GPUBuffer, shape: readonly number[], dtype?: D, offset?: number): WebGpuArray<NoInfer<D>>;
  /** Waits until all queued work is done. */
  finish(): Promise<void>;
  /** How long the device takes over the calls that \`work\` makes. */
  time(work: () => void): Promise<{ readonly ms: number; readonly source: "timestamp-query" | "clock" }>;
}

/** A kernel that runs on WebGPU. A call only queues the work. */
export interface OnWebGpu {
  readonly backend: "webgpu";
  readonly device: WebGpuDevice;
}

export interface LoadOptions {
  /** A device of yours, for WebGPU to run on. */
  readonly device?: GPUDevice;
}
`;

const FALLBACK = `
export interface OnWasm {
  /** Why the module fell back to Wasm. */
  readonly whyNotWebGpu: string;
}

export interface LoadOptions {
  /** The only back end to try. By default WebGPU, and then Wasm. */
  readonly backend?: "webgpu" | "wasm";
}
`;

export function declareKernels(kernels: readonly CompiledExport[], { webGpu, wasm }: BuildTargets): string {
  const parts = [COMMON, webGpu && WEBGPU, wasm && WASM, webGpu && wasm && FALLBACK].filter(Boolean);
  const backends = [webGpu && "OnWebGpu", wasm && "OnWasm"].filter(Boolean);
  return `${parts.join("")}
export type Kernel<Inputs extends HostInput[], Outputs extends HostOutput[], Arrays extends DeviceArray[]> =
  Runnable<Inputs, Outputs, Arrays> & (${backends.join(" | ")});

export interface Kernels {
${kernels.map(declareKernel).join("")}}
`;
}

function declareKernel({ exportName, signature }: CompiledExport): string {
  const { params } = signature;
  const inputs = params.filter(({ isOutput }) => !isOutput);
  const outputs = params.filter(({ isOutput }) => isOutput);
  const tuple = (type: string, items: readonly Parameter[]): string =>
    `[${items.map(({ dtype }) => `${type}<"${dtype}">`).join(", ")}]`;
  const describe = (items: readonly Parameter[]): string =>
    items.map((param) => `${param.name}: ${param.dtype}${printShape(signature, param)}`).join(", ");
  const key = /^[A-Za-z_]\w*$/.test(exportName) ? exportName : JSON.stringify(exportName);
  return `  /** ${commentText(`(${describe(inputs)}) → ${describe(outputs)}`)} */
  readonly ${key}: Kernel<
    ${tuple("HostInput", inputs)},
    ${tuple("HostOutput", outputs)},
    ${tuple("DeviceArray", params)}
  >;
`;
}

/** Users' names must not end the comment, or start a tag in it. */
function commentText(text: string): string {
  return text.replaceAll("*/", "*\\/").replaceAll("@", "\\@").replace(/[\s\p{Cc}]/gu, " ");
}
