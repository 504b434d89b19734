// All that is behind a WebGpuDevice. Kernels, and executors of whole graphs, work at this level.

import { arrayClassOf, type ArrayType, byteLengthOf, countElements, type HostOutput } from "../host_tensor.ts";
import { ARRAY_USAGE, checkUsage, type GpuRegion, paddedBytes } from "./buffers.ts";
import { firstFault, Monitor } from "./monitor.ts";
import { Pipelines } from "./pipelines.ts";
import { Queue } from "./queue.ts";

/** A region's bytes, seen as an array. Any type that fits in the region will do. */
export interface View extends ArrayType {
  readonly region: GpuRegion;
}

export class Context {
  readonly gpu: GPUDevice;
  readonly monitor: Monitor;
  readonly queue: Queue;
  readonly pipelines: Pipelines;
  #bytesInUse = 0;

  constructor(gpu: GPUDevice, maxPoolBytes: number) {
    this.gpu = gpu;
    this.monitor = new Monitor(gpu);
    this.queue = new Queue(gpu, this.monitor, maxPoolBytes);
    this.pipelines = new Pipelines(gpu, this.monitor);
  }

  get bytesInUse(): number {
    return this.#bytesInUse;
  }

  /** The size with padding. Throws, naming `subject`, if a shader could not be given that much. */
  checkSize(bytes: number, subject: string): number {
    const { maxStorageBufferBindingSize, maxBufferSize } = this.gpu.limits;
    for (const [name, limit] of Object.entries({ maxStorageBufferBindingSize, maxBufferSize })) {
      if (paddedBytes(bytes) <= limit!) continue;
      throw new RangeError(
        `${subject} takes ${bytes} bytes, but the device's ${name} is ${limit}. Split it into parts, or use Wasm`,
      );
    }
    return paddedBytes(bytes);
  }

  /** A region with any contents. */
  allocate(size: number, subject: string): GpuRegion {
    this.monitor.throwIfLost();
    const bytes = this.checkSize(size, subject);
    const allocation = this.queue.pool.acquire(bytes, ARRAY_USAGE, subject);
    this.#bytesInUse += bytes;
    return { allocation, offset: 0, bytes, outcome: allocation.created };
  }

  /** Work that is already queued on the region still runs. */
  free(region: GpuRegion): void {
    this.disown(region);
    this.queue.pool.release(region.allocation);
  }

  /** Leaves an allocated region's buffer to the garbage collector. */
  disown({ bytes }: GpuRegion): void {
    this.#bytesInUse -= bytes;
  }

  zero(region: GpuRegion): void {
    region.outcome = this.queue.clear(region.allocation, region.offset, region.bytes);
  }

  write(region: GpuRegion, data: ArrayBufferView): void {
    this.monitor.throwIfLost();
    checkUsage(region.allocation.buffer, "COPY_DST", "The array to write");
    region.outcome = firstFault([region.allocation.created, this.queue.upload(region, data)]);
    this.monitor.track(region.outcome);
  }

  /** Submits what is queued, and reads all the views with one wait. They may be changed or freed straight away. */
  async read(views: readonly View[]): Promise<HostOutput[]> {
    const subject = "The array to read";
    this.monitor.throwIfLost();
    for (const { region } of views) checkUsage(region.allocation.buffer, "COPY_SRC", subject);
    const causes = views.map(({ region }) => region.outcome);
    const downloads = views.map((view) =>
      this.queue.download(view.region.allocation, view.region.offset, byteLengthOf(view, subject))
    );
    this.queue.flush();
    await this.monitor.expect(firstFault([...causes, ...downloads.map(({ outcome }) => outcome)]));
    return views.map(({ shape, dtype }, i) => {
      const data = new (arrayClassOf(dtype))(downloads[i].bytes.buffer, 0, countElements(shape, subject));
      return { data, shape: [...shape], dtype };
    });
  }
}
