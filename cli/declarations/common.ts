// What the .d.ts of every built module has. It imports nothing, so it restates the runtime's public types.

import type { BuildTargets } from "../../schedule/mod.ts";
import { ARRAY_CLASSES } from "../../support/typed_arrays.ts";

const TENSORS = `// deno-fmt-ignore-file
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

/** The version of this module's format. */
export const formatVersion: number;
`;

// Declarations of one interface merge, so each part adds its own members.

const WASM_OPTIONS = `
/** What tells how Wasm runs. */
export interface OnWasm {
  readonly backend: "wasm";
  /** Which of the module's two binaries this engine took. */
  readonly simd: "relaxed" | "plain";
  /** How many threads share the work, the calling one included. */
  readonly threads: number;
  readonly whyNotMoreThreads: string;
}

export interface LoadOptions {
  /** The most threads that Wasm may use. */
  readonly threads?: number;
  /** The .wasm file that building with --wasm wrote, as a WebAssembly.Module. It runs on one thread. */
  readonly module?: object;
}
`;

const WEBGPU_OPTIONS = `
// These merge with WebGPU's types where a project has them, and stand in where it has not.
declare global {
  interface GPUBuffer {}
  interface GPUDevice {}
}

export interface OnWebGpu {
  readonly backend: "webgpu";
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

/** The types that every module has for these back ends, and `Backend`, which tells them apart. */
export function declareCommon({ webGpu, wasm }: BuildTargets): string {
  const parts = [TENSORS, webGpu && WEBGPU_OPTIONS, wasm && WASM_OPTIONS, webGpu && wasm && FALLBACK];
  const backends = [webGpu && "OnWebGpu", wasm && "OnWasm"].filter(Boolean).join(" | ");
  return `${parts.filter(Boolean).join("")}\nexport type Backend = ${backends};\n`;
}

export function propertyKey(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name)
    ? name
    : JSON.stringify(name).replace(/[\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16)}`);
}

/** Users' names must not end the comment, or start a tag in it. */
export function commentText(text: string): string {
  return text.replaceAll("*/", "*\\/").replaceAll("@", "\\@").replace(/[\s\p{Cc}]/gu, " ");
}

export const DEVICE_ARRAYS = `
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

/** The memory that this module runs in. */
export interface Device {
  readonly bytesInUse: number;
  /** A new array with a copy of the tensor's values. */
  array<const T extends HostInput>(tensor: T): DeviceArray<DTypeOf<T>>;
  /** A new array of zeros, float32 by default. */
  empty<D extends DType = "float32">(shape: readonly number[], dtype?: D): DeviceArray<NoInfer<D>>;
}
`;
