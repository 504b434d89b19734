// Where arrays live, on any target.

import type { DType } from "../../tir/mod.ts";
import type { DTypeOf, HostInput, HostOutput } from "./host_tensor.ts";
import { checkHostTensor, formatShape, sameShape } from "./host_tensor.ts";

/**
 * An array in a device's memory. Free it with `using` or `dispose()`; one that is forgotten is freed some time after
 * it is garbage collected.
 */
export interface DeviceArray<D extends DType = DType> extends Disposable {
  readonly device: Device;
  readonly shape: readonly number[];
  readonly dtype: D;
  /** Copies the values out. */
  read(): Promise<HostOutput<D>>;
  /** Replaces the values with those of a host tensor of the same shape and dtype. */
  write(tensor: HostInput): void;
  /** Frees the memory. Doing so again does nothing. */
  dispose(): void;
}

/** The memory that a kernel works in. */
export interface Device {
  /** What runs its kernels. */
  readonly backend: "wasm" | "webgpu";
  /** A new array with a copy of the tensor's values. */
  array<const T extends HostInput>(tensor: T): DeviceArray<DTypeOf<T>>;
  /** A new array of zeros, float32 by default. */
  empty<D extends DType = "float32">(shape: readonly number[], dtype?: D): DeviceArray<NoInfer<D>>;
}

/** An array's memory, which it gives up when it is disposed of. */
export function whenLive<Memory>(memory: Memory | undefined, subject: string): Memory {
  if (!memory) throw new TypeError(`${subject} has been disposed. Keep it alive until its last use`);
  return memory;
}

/** The error for an argument that is no array on a kernel's device. */
export function notOnDevice(array: DeviceArray, subject: string): TypeError {
  return new TypeError(
    array?.device
      ? `${subject} is on another device. Copy it with kernel.device.array(await array.read())`
      : `${subject} must be a device array. Make one with kernel.device.array(), or pass host tensors to run()`,
  );
}

export function checkWritable(array: DeviceArray, tensor: HostInput): void {
  const subject = "The tensor given to write()";
  const { shape, dtype } = checkHostTensor(tensor, subject);
  if (dtype !== array.dtype || !sameShape(shape, array.shape)) {
    throw new TypeError(
      `${subject} must be ${array.dtype} ${formatShape(array.shape)}, but is ${dtype} ${formatShape(shape)}`,
    );
  }
}
