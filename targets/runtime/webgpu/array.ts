import type { DType } from "../../../tir/mod.ts";
import { checkWritable, type DeviceArray, notOnDevice, whenLive } from "../device.ts";
import type { ArrayType, HostInput, HostOutput } from "../host_tensor.ts";
import type { GpuRegion } from "./buffers.ts";
import type { Context } from "./context.ts";
import type { WebGpuDevice } from "./device.ts";

/** An array in a GPU's memory. */
export interface WebGpuArray<D extends DType = DType> extends DeviceArray<D> {
  readonly device: WebGpuDevice;
  /**
   * The buffer that holds the values, in row-major order from `offset`. It may be longer than they are. Commands that
   * you submit on it run after the calls that were made before.
   */
  readonly buffer: GPUBuffer;
  /** In bytes. It is 0 unless `wrap` was given another. */
  readonly offset: number;
}

const forgotten = new FinalizationRegistry<[Context, GpuRegion]>(([context, region]) =>
  // The user may have kept the buffer without its array.
  region.allocation.isUserHeld ? context.disown(region) : context.free(region)
);

export class RegionArray<D extends DType = DType> implements WebGpuArray<D> {
  readonly device: WebGpuDevice;
  readonly shape: readonly number[];
  readonly dtype: D;
  readonly offset: number;
  readonly #context: Context;
  readonly #ownsRegion: boolean;
  /** Undefined once disposed. */
  #region: GpuRegion | undefined;

  constructor(device: WebGpuDevice, context: Context, type: ArrayType<D>, region: GpuRegion, ownsRegion: boolean) {
    this.device = device;
    this.shape = Object.freeze([...type.shape]);
    this.dtype = type.dtype;
    this.offset = region.offset;
    this.#context = context;
    this.#region = region;
    this.#ownsRegion = ownsRegion;
    if (ownsRegion) forgotten.register(this, [context, region], this);
    // Kernels trust the shape and dtype to say how much memory is the array's.
    Object.freeze(this);
  }

  /** An argument's memory. Throws, naming `subject`, unless it is a live array on `device`. */
  static regionOf(array: DeviceArray, device: WebGpuDevice, subject: string): GpuRegion {
    if (array instanceof RegionArray && array.device === device) return whenLive(array.#region, subject);
    throw notOnDevice(array, subject);
  }

  get buffer(): GPUBuffer {
    const { allocation } = whenLive(this.#region, "The array");
    allocation.isUserHeld = true;
    this.#context.queue.flush();
    return allocation.buffer;
  }

  async read(): Promise<HostOutput<D>> {
    const region = whenLive(this.#region, "The array to read");
    const [tensor] = await this.#context.read([{ region, shape: this.shape, dtype: this.dtype }]);
    return tensor as HostOutput<D>;
  }

  write(tensor: HostInput): void {
    checkWritable(this, tensor);
    this.#context.write(whenLive(this.#region, "The array to write"), tensor.data);
  }

  dispose(): void {
    if (this.#region && this.#ownsRegion) {
      forgotten.unregister(this);
      this.#context.free(this.#region);
    }
    this.#region = undefined;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }
}
