// The .d.ts of a built module. It imports nothing, so it restates the runtime's public types.

import { printShape } from "../targets/runtime/arguments.ts";
import type { StoredKernel } from "../targets/runtime/built_module.ts";
import { ARRAY_CLASSES } from "../targets/runtime/host_tensor.ts";
import type { Parameter } from "../targets/runtime/image.ts";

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

/** An array in Wasm's memory. Free it with \`using\` or \`dispose()\`. */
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

export interface Kernel<Inputs extends HostInput[], Outputs extends HostOutput[], Arrays extends DeviceArray[]> {
  readonly device: Device;
  /** How many threads share its parallel loops, the calling one included. */
  readonly threads: number;
  readonly whyNotMoreThreads: string;
  /** Copies the inputs in, runs, and copies the outputs out. */
  run(...inputs: Inputs): Promise<Outputs>;
  /** Runs on device arrays, one for each input and output, with no copy. */
  call(...arrays: Arrays): void;
}

export interface LoadOptions {
  /** The most threads to use. */
  readonly threads?: number;
}

/** The version of this module's format. */
export const formatVersion: number;

/** Compiles the kernels for this engine. */
export default function load(options?: LoadOptions): Promise<Kernels>;
`;

export function declareKernels(kernels: readonly StoredKernel[]): string {
  return `${COMMON}\nexport interface Kernels {\n${kernels.map(declareKernel).join("")}}\n`;
}

function declareKernel({ exportName, plain: { signature } }: StoredKernel): string {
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
