// What executors need of a device: untyped memory, and kernels that take it with no checks at each call.

import type { ArrayType, Device, HostInput, HostOutput, WasmImage, WebGpuImage } from "../../targets/runtime/mod.ts";

export type KernelImage = WasmImage | WebGpuImage;

/** Memory on a device. Only the machine that made it knows what it is. */
export interface Block {
  readonly bytes: number;
}

export interface View extends ArrayType {
  readonly block: Block;
}

/** Runs a kernel on a block for each parameter. */
export type Launch = (blocks: readonly Block[]) => void;

/** Checks the types of a kernel's parameters, once for any number of launches. */
export type Launcher = (types: readonly ArrayType[]) => Launch;

export interface Machine {
  readonly device: Device;
  /** With any contents. */
  allocate(bytes: number, subject: string): Block;
  free(block: Block): void;
  /** Part of a block, which lasts as long as the whole does. On WebGPU it must start at 0. */
  part(block: Block, offset: number): Block;
  write(block: Block, data: HostInput["data"]): void;
  /** Takes the values as they are at the call, even if the blocks are written or freed while it waits. */
  read(views: readonly View[]): Promise<HostOutput[]>;
  load(images: readonly KernelImage[]): Promise<Launcher[]>;
}
