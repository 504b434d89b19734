// The .d.ts of a module of kernels.

import type { BuildTargets } from "../../schedule/mod.ts";
import { type Parameter, printShape, type Signature } from "../../targets/runtime/mod.ts";
import { commentText, declareCommon, DEVICE_ARRAYS, propertyKey } from "./common.ts";

const KERNELS = `${DEVICE_ARRAYS}
export interface Runnable<Inputs extends HostInput[], Outputs extends HostOutput[], Arrays extends DeviceArray[]> {
  /** Copies the inputs in, runs, and copies the outputs out. */
  run(...inputs: Inputs): Promise<Outputs>;
  /** Runs on device arrays, one for each input and output, with no copy. */
  call(...arrays: Arrays): void;
}

export type Kernel<Inputs extends HostInput[], Outputs extends HostOutput[], Arrays extends DeviceArray[]> =
  Runnable<Inputs, Outputs, Arrays> & Backend;

/** Compiles the kernels for this engine. Disposing of them stops the workers. */
export default function load(options?: LoadOptions): Promise<Kernels & Disposable>;
`;

const WASM = `
export interface OnWasm {
  /** A call is done when it returns. */
  readonly device: Device;
}

export interface LoadOptions {
  /** The JavaScript functions that the kernels call, by name. */
  readonly functions?: Readonly<Record<string, (...args: never[]) => unknown>>;
}
`;

const WEBGPU = `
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

export interface OnWebGpu {
  /** A call only queues the work. */
  readonly device: WebGpuDevice;
}
`;

export function declareKernels(
  kernels: readonly (readonly [name: string, Signature])[],
  targets: BuildTargets,
): string {
  return `${declareCommon(targets)}${KERNELS}${targets.webGpu ? WEBGPU : ""}${targets.wasm ? WASM : ""}
export interface Kernels {
${kernels.map(declareKernel).join("")}}
`;
}

function declareKernel([name, signature]: readonly [string, Signature]): string {
  const { params } = signature;
  const inputs = params.filter(({ isOutput }) => !isOutput);
  const outputs = params.filter(({ isOutput }) => isOutput);
  const tuple = (type: string, items: readonly Parameter[]): string =>
    `[${items.map(({ dtype }) => `${type}<"${dtype}">`).join(", ")}]`;
  const describe = (items: readonly Parameter[]): string =>
    items.map((param) => `${param.name}: ${param.dtype}${printShape(signature, param)}`).join(", ");
  return `  /** ${commentText(`(${describe(inputs)}) → ${describe(outputs)}`)} */
  readonly ${propertyKey(name)}: Kernel<
    ${tuple("HostInput", inputs)},
    ${tuple("HostOutput", outputs)},
    ${tuple("DeviceArray", params)}
  >;
`;
}
