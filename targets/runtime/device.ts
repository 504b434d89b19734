// Where arrays live, on any target.

import type { DType } from "../../tir/dtype.ts";
import type { DTypeOf, HostInput, HostOutput } from "./host_tensor.ts";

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
  /** A new array with a copy of the tensor's values. */
  array<const T extends HostInput>(tensor: T): DeviceArray<DTypeOf<T>>;
  /** A new array of zeros, float32 by default. */
  empty<D extends DType = "float32">(shape: readonly number[], dtype?: D): DeviceArray<NoInfer<D>>;
}
