import type { DType } from "../../tir/mod.ts";
import { checkWritable, type Device, type DeviceArray, notOnDevice, whenLive } from "./device.ts";
import { supportsSharedMemory } from "./features.ts";
import type { ArrayType, DTypeOf, HostInput, HostOutput } from "./host_tensor.ts";
import { byteLengthOf, checkDType, checkHostTensor, countElements } from "./host_tensor.ts";
import { type HeapRegion, MAX_BYTES, PAGE_BYTES, WasmHeap } from "./wasm_heap.ts";

/** Options for {@linkcode WasmDevice}. */
export interface WasmDeviceOptions {
  /** The most that the memory may grow to, rounded up to 64 KiB. The default is all that Wasm has: 4 GiB. */
  readonly maxBytes?: number;
  /** Whether to use shared memory, which threads need, where the host allows it. True by default. */
  readonly shared?: boolean;
}

// Kept off the class, so that the heap is no part of the public API.
const heaps = new WeakMap<Device, WasmHeap>();

export function heapOf(device: WasmDevice): WasmHeap {
  const heap = heaps.get(device);
  if (!heap) throw new TypeError("A Wasm kernel's device must be a WasmDevice from the same module as the kernel");
  return heap;
}

/**
 * One Wasm memory. Kernels share a default device unless they are given another.
 *
 * @example
 * ```ts
 * import { WasmDevice } from "../../mod.ts";
 *
 * const device = new WasmDevice({ maxBytes: 2 ** 20 });
 * using x = device.array({ data: Float32Array.of(1, 2, 3), shape: [3] });
 * console.log(await x.read(), device.bytesInUse);
 * ```
 */
export class WasmDevice implements Device {
  /** What runs its kernels. */
  readonly backend = "wasm";

  /** Makes a device with a memory of its own. */
  constructor({ maxBytes = MAX_BYTES, shared = true }: WasmDeviceOptions = {}) {
    if (!(maxBytes > 0 && maxBytes <= MAX_BYTES)) {
      throw new RangeError(`maxBytes must be from 1 to 2^32, but is ${maxBytes}`);
    }
    heaps.set(this, new WasmHeap(Math.ceil(maxBytes / PAGE_BYTES), shared && supportsSharedMemory()));
  }

  /** The bytes that live arrays and the kernels' scratch area take. */
  get bytesInUse(): number {
    return heapOf(this).bytesInUse;
  }

  /** A new array with a copy of the tensor's values. */
  array<const T extends HostInput>(tensor: T): DeviceArray<DTypeOf<T>> {
    const subject = "The tensor given to array()";
    const type = checkHostTensor(tensor, subject) as ArrayType<DTypeOf<T>>;
    const region = heapOf(this).allocate(byteLengthOf(type, subject), subject);
    heapOf(this).write(region, tensor.data);
    return new WasmArray(this, type, region);
  }

  /** A new array of zeros, float32 by default. */
  empty<D extends DType = "float32">(shape: readonly number[], dtype: D = "float32" as D): DeviceArray<NoInfer<D>> {
    const subject = "The array asked of empty()";
    const region = heapOf(this).allocate(byteLengthOf({ shape, dtype: checkDType(dtype, subject) }, subject), subject);
    heapOf(this).zero(region);
    return new WasmArray(this, { shape, dtype }, region);
  }
}

let processDevice: WasmDevice | undefined;

/** The device that kernels share, so that arrays can pass between them. */
export function defaultDevice(): WasmDevice {
  processDevice ??= new WasmDevice();
  return processDevice;
}

const forgotten = new FinalizationRegistry<[WasmHeap, HeapRegion]>(([heap, region]) => heap.free(region));

export class WasmArray<D extends DType = DType> implements DeviceArray<D> {
  readonly shape: readonly number[];
  readonly dtype: D;
  readonly #device: WasmDevice;
  /** Undefined once disposed. */
  #region: HeapRegion | undefined;

  constructor(device: WasmDevice, { shape, dtype }: ArrayType<D>, region: HeapRegion) {
    this.shape = Object.freeze([...shape]);
    this.dtype = dtype;
    this.#device = device;
    this.#region = region;
    forgotten.register(this, [heapOf(device), region], this);
    // Kernels trust the shape and dtype to say how much memory is the array's.
    Object.freeze(this);
  }

  /** Where an argument is in `device`'s memory. Throws, naming `subject`, unless it is a live array there. */
  static addressOf(array: DeviceArray, device: WasmDevice, subject: string): number {
    if (array instanceof WasmArray && array.#device === device) return whenLive(array.#region, subject).address;
    throw notOnDevice(array, subject);
  }

  get device(): WasmDevice {
    return this.#device;
  }

  // deno-lint-ignore require-await -- errors must reject, as they do on devices that have to wait
  async read(): Promise<HostOutput<D>> {
    const { shape, dtype } = this;
    const subject = "The array to read";
    const data = heapOf(this.#device).read(whenLive(this.#region, subject), dtype, countElements(shape, subject));
    return { data, shape: [...shape], dtype };
  }

  write(tensor: HostInput): void {
    checkWritable(this, tensor);
    heapOf(this.#device).write(whenLive(this.#region, "The array to write"), tensor.data);
  }

  dispose(): void {
    if (!this.#region) return;
    forgotten.unregister(this);
    heapOf(this.#device).free(this.#region);
    this.#region = undefined;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }
}
