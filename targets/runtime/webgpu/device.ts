import type { DType } from "../../../tir/mod.ts";
import type { Device } from "../device.ts";
import type { ArrayType, DTypeOf, HostInput } from "../host_tensor.ts";
import { byteLengthOf, checkDType, checkHostTensor, classOf, formatShape } from "../host_tensor.ts";
import { describeAdapter, requestGpu } from "./adapter.ts";
import { RegionArray, type WebGpuArray } from "./array.ts";
import { checkUsage } from "./buffers.ts";
import { Context } from "./context.ts";
import { ARRAY_PADDING } from "./image.ts";
import { firstFault } from "./monitor.ts";
import { timeWork, type WebGpuTiming } from "./timer.ts";

/** Options for {@linkcode WebGpuDevice}. */
export interface WebGpuDeviceOptions {
  /** The most bytes of freed buffers to keep for reuse. The default is 256 MiB. */
  readonly maxPoolBytes?: number;
}

const DEFAULT_POOL_BYTES = 256 * 2 ** 20;

// Kept off the class, so that the context is no part of the public API.
const contexts = new WeakMap<WebGpuDevice, Context>();

export function contextOf(device: WebGpuDevice): Context {
  return contexts.get(device)!;
}

/**
 * One GPUDevice, with a queue of calls and a pool of buffers. Kernels share a default one unless they are given another.
 *
 * @example
 * ```ts
 * import { WebGpuDevice } from "../../../mod.ts";
 *
 * if (await navigator.gpu.requestAdapter()) {
 *   const device = await WebGpuDevice.request();
 *   using x = device.array({ data: Float32Array.of(1, 2, 3), shape: [3] });
 *   console.log(device.adapter, await x.read());
 * }
 * ```
 */
export class WebGpuDevice implements Device {
  /** What runs its kernels. */
  readonly backend = "webgpu";

  /** Works on a GPUDevice of yours, within the limits and features that you asked for. */
  constructor(gpu: GPUDevice, { maxPoolBytes = DEFAULT_POOL_BYTES }: WebGpuDeviceOptions = {}) {
    if (!isGpuDevice(gpu)) {
      throw new TypeError(
        `Expected a GPUDevice, but got ${classOf(gpu)}. To get a new one, call WebGpuDevice.request()`,
      );
    }
    if (!(maxPoolBytes >= 0)) throw new RangeError(`maxPoolBytes must be 0 or more, but is ${maxPoolBytes}`);
    contexts.set(this, new Context(gpu, maxPoolBytes));
  }

  /** Makes a new device, with the highest limits that the adapter has, and the features that Weft can use. */
  static async request(
    options: WebGpuDeviceOptions & { readonly powerPreference?: GPUPowerPreference } = {},
  ): Promise<WebGpuDevice> {
    return new WebGpuDevice(await requestGpu(options.powerPreference ?? "high-performance"), options);
  }

  /** The GPUDevice, for work of your own. */
  get gpu(): GPUDevice {
    return contextOf(this).gpu;
  }

  /** The adapter's name, which ends in "(software)" if it is no GPU. */
  get adapter(): string {
    return describeAdapter(this.gpu);
  }

  /** The bytes that live arrays take, apart from wrapped ones. */
  get bytesInUse(): number {
    return contextOf(this).bytesInUse;
  }

  /** The bytes of freed buffers that are kept for reuse. */
  get bytesPooled(): number {
    return contextOf(this).queue.pool.idleBytes;
  }

  /** A new array with a copy of the tensor's values. */
  array<const T extends HostInput>(tensor: T): WebGpuArray<DTypeOf<T>> {
    const subject = "The tensor given to array()";
    const type = checkHostTensor(tensor, subject) as ArrayType<DTypeOf<T>>;
    const context = contextOf(this);
    const region = context.allocate(byteLengthOf(type, subject), subject);
    context.write(region, tensor.data);
    return new RegionArray(this, context, type, region, true);
  }

  /** A new array of zeros, float32 by default. */
  empty<D extends DType = "float32">(shape: readonly number[], dtype: D = "float32" as D): WebGpuArray<NoInfer<D>> {
    const subject = "The array asked of empty()";
    const context = contextOf(this);
    const region = context.allocate(byteLengthOf({ shape, dtype: checkDType(dtype, subject) }, subject), subject);
    context.zero(region);
    context.monitor.track(region.outcome);
    return new RegionArray(this, context, { shape, dtype }, region, true);
  }

  /**
   * An array whose values are in a buffer of yours, from `offset` bytes on, with no copy. The buffer stays yours:
   * disposing of the array does not destroy it.
   */
  wrap<D extends DType = "float32">(
    buffer: GPUBuffer,
    shape: readonly number[],
    dtype: D = "float32" as D,
    offset = 0,
  ): WebGpuArray<NoInfer<D>> {
    const subject = "The array asked of wrap()";
    const context = contextOf(this);
    if (typeof buffer?.mapAsync !== "function") {
      throw new TypeError(`wrap() takes a GPUBuffer, but got ${classOf(buffer)}. For a host tensor, call array()`);
    }
    checkUsage(buffer, "STORAGE", subject);
    const bytes = context.checkSize(byteLengthOf({ shape, dtype: checkDType(dtype, subject) }, subject), subject);
    const alignment = this.gpu.limits.minStorageBufferOffsetAlignment!;
    if (!Number.isInteger(offset) || offset < 0 || offset % alignment !== 0) {
      throw new RangeError(`The offset given to wrap() must be a multiple of ${alignment} bytes, but is ${offset}`);
    }
    if (offset + bytes > buffer.size) {
      throw new RangeError(
        `${subject}, ${dtype} ${formatShape(shape)}, needs a buffer of ${offset + bytes} bytes, but got one of ` +
          `${buffer.size}. Shaders work on whole vectors, so round the array up to a multiple of ${ARRAY_PADDING} bytes`,
      );
    }
    const allocation = context.queue.pool.adopt(buffer);
    const region = { allocation, offset, bytes, outcome: allocation.created };
    return new RegionArray(this, context, { shape, dtype }, region, false);
  }

  /** Waits until all queued work is done. Rejects with the first fault in it that no `read` has thrown. */
  async finish(): Promise<void> {
    const { queue, monitor } = contextOf(this);
    const drained = queue.drain();
    await monitor.expect(firstFault([monitor.takeUnseen(), drained]));
  }

  /** How long the device takes over the calls that `work` makes. It rejects as `finish` does. */
  time(work: () => void): Promise<WebGpuTiming> {
    return timeWork(contextOf(this), work);
  }
}

function isGpuDevice(value: unknown): value is GPUDevice {
  return typeof (value as Partial<GPUDevice> | undefined)?.createComputePipelineAsync === "function";
}

/** Whether `deviceFor` takes this. */
export function isWebGpuDevice(value: unknown): value is WebGpuDevice | GPUDevice {
  return value instanceof WebGpuDevice || isGpuDevice(value);
}

const wrappers = new WeakMap<GPUDevice, WebGpuDevice>();
let processDevice: Promise<WebGpuDevice> | undefined;

/** The device that an option names. Kernels that name the same one, or none, can pass arrays between them. */
export async function deviceFor(option: WebGpuDevice | GPUDevice | undefined): Promise<WebGpuDevice> {
  if (option === undefined) return await defaultDevice();
  if (option instanceof WebGpuDevice) return option;
  if (!isGpuDevice(option)) {
    throw new TypeError("A WebGPU kernel's device must be a GPUDevice, or a WebGpuDevice from the kernel's own module");
  }
  if (!wrappers.has(option)) wrappers.set(option, new WebGpuDevice(option));
  return wrappers.get(option)!;
}

/** One that is lost, or could not be had, is asked for again the next time. */
function defaultDevice(): Promise<WebGpuDevice> {
  if (processDevice) return processDevice;
  const forget = (): void => processDevice = undefined;
  processDevice = WebGpuDevice.request();
  processDevice.then((device) => {
    wrappers.set(device.gpu, device);
    return device.gpu.lost;
  }).then(forget, forget);
  return processDevice;
}
