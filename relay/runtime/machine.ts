// What executors need of a device: untyped memory, and kernels that take it with no checks at each call.

import {
  type ArrayType,
  byteLengthOf,
  type Device,
  type DeviceArray,
  type HostInput,
  type HostOutput,
  type Signature,
  type WasmImage,
  type WebGpuImage,
} from "../../targets/runtime/mod.ts";

export type KernelImage = WasmImage | WebGpuImage;

/** Memory on a device. Only the machine that made it knows what it is. */
export interface Block {
  readonly bytes: number;
}

export interface View extends ArrayType {
  readonly block: Block;
}

/** Runs a kernel on a block for each parameter. Errors name the model's `node`. */
export type Launch = (blocks: readonly Block[], node?: string) => void;

/** Checks the types of a kernel's parameters, once for any number of launches. */
export type Launcher = (types: readonly ArrayType[]) => Launch;

/** A call whose outputs are all empty has nothing to do, and its inputs need not suit it. */
export function writesNothing({ params }: Signature, types: readonly ArrayType[]): boolean {
  return params.every(({ isOutput }, i) => !isOutput || types[i].shape.includes(0));
}

/** A kernel's complaint about its arguments, as a fault of the node that the kernel was made for. */
export function faultAt(node: string | undefined, error: unknown): Error {
  if (!node || !(error instanceof RangeError)) return error as Error;
  return new RangeError(`At node ${node}: ${error.message}`, { cause: error });
}

export interface Machine {
  readonly device: Device;
  /** With any contents. */
  allocate(bytes: number, subject: string): Block;
  free(block: Block): void;
  /** Part of a block, which lasts as long as the whole does. On WebGPU it must start at 0. */
  part(block: Block, offset: number): Block;
  write(block: Block, data: HostInput["data"]): void;
  /** The memory of one of the device's arrays, which stays the array's. */
  blockOf(array: DeviceArray, subject: string): Block;
  /** On WebGPU, the offsets must be multiples of 4, and up to 3 more bytes may be copied. */
  copy(from: Block, fromOffset: number, to: Block, toOffset: number, bytes: number): void;
  /** Takes the values as they are at the call, even if the blocks are written or freed while it waits. */
  read(views: readonly View[]): Promise<HostOutput[]>;
  load(images: readonly KernelImage[]): Promise<Launcher[]>;
}

/** A new array on the device, with a copy of the values. */
export function copyToArray(machine: Machine, view: View): DeviceArray {
  const array = machine.device.empty(view.shape, view.dtype);
  machine.copy(view.block, 0, machine.blockOf(array, "An output"), 0, byteLengthOf(view, "An output"));
  return array;
}
