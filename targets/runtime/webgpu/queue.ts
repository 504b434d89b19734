// Gathers commands into batches, so that many calls cost one submit, and keeps them in order with everything else.

import { roundUp } from "../../../support/numbers.ts";
import { type Allocation, ARRAY_USAGE, type GpuRegion, STAGING_USAGE, USAGE } from "./buffers.ts";
import { BufferPool } from "./buffer_pool.ts";
import { type Command, Encoder, UNIFORM_BUFFER_BYTES, uniformSpace } from "./encoder.ts";
import { STATUS_BYTES } from "./image.ts";
import { firstFault, type Monitor, type Outcome } from "./monitor.ts";

/** A longer batch would leave the GPU idle while it is gathered. */
const MAX_COMMANDS = 1024;

/** Small downloads share a staging buffer of this size, and so one mapping. */
const STAGING_BYTES = 16 * 1024;

/** GPUMapMode.READ */
const MAP_MODE_READ = 1;

/** Bytes on their way to the host. */
export interface Download {
  /** They hold the values once `outcome` has resolved to no fault. */
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly outcome: Outcome;
}

/** An outcome that is handed out before the work behind it starts. */
interface Promised {
  readonly outcome: Outcome;
  resolve(outcome: Outcome): void;
}

function promised(): Promised {
  let resolve!: Promised["resolve"];
  const outcome: Outcome = new Promise((settle) => resolve = settle);
  return { outcome, resolve };
}

interface Staging extends Promised {
  readonly allocation: Allocation;
  readonly parts: [offset: number, destination: Uint8Array][];
  usedBytes: number;
}

interface Batch extends Promised {
  readonly commands: Command[];
  readonly touched: Set<Allocation>;
  readonly stagings: Staging[];
  uniformBytes: number;
}

export class Queue {
  readonly pool: BufferPool;
  /** Set while passes are being timed. */
  describePass: (() => GPUComputePassDescriptor) | undefined;
  readonly #gpu: GPUDevice;
  readonly #monitor: Monitor;
  readonly #encoder: Encoder;
  readonly #status: Allocation;
  #batch: Batch | undefined;

  constructor(gpu: GPUDevice, monitor: Monitor, maxPoolBytes: number) {
    this.#gpu = gpu;
    this.#monitor = monitor;
    this.pool = new BufferPool(gpu, monitor, maxPoolBytes, (allocation) => this.#flushUsesOf(allocation));
    this.#status = this.pool.acquire(STATUS_BYTES, ARRAY_USAGE, "The status of checks");
    const uniforms = this.pool.acquire(UNIFORM_BUFFER_BYTES, USAGE.UNIFORM | USAGE.COPY_DST, "Uniforms");
    this.#encoder = new Encoder(gpu, { uniforms, status: this.#status });
  }

  /** Queues a command on these buffers. It is submitted at the next `flush`, or else once the running code yields. */
  add(command: Command, touched: readonly Allocation[]): Outcome {
    const batch = this.#batchWithRoom(uniformSpace(command));
    batch.commands.push(command);
    batch.uniformBytes += uniformSpace(command);
    for (const allocation of touched) batch.touched.add(allocation);
    return batch.outcome;
  }

  copy(from: Allocation, fromOffset: number, to: Allocation, toOffset: number, bytes: number): Outcome {
    const encode = (encoder: GPUCommandEncoder): void =>
      encoder.copyBufferToBuffer(from.buffer, fromOffset, to.buffer, toOffset, bytes);
    return this.add({ kind: "transfer", encode }, [from, to]);
  }

  clear(allocation: Allocation, offset: number, bytes: number): Outcome {
    const encode = (encoder: GPUCommandEncoder): void => encoder.clearBuffer(allocation.buffer, offset, bytes);
    return this.add({ kind: "transfer", encode }, [allocation]);
  }

  /** Copies the data at once, to land after all that is queued. */
  upload({ allocation, offset }: GpuRegion, data: ArrayBufferView): Outcome {
    this.#flushUsesOf(allocation);
    // WebGPU writes whole words only.
    const wholeBytes = data.byteLength - data.byteLength % 4;
    const tail = new Uint8Array(roundUp(data.byteLength, 4) - wholeBytes);
    tail.set(new Uint8Array(data.buffer, data.byteOffset + wholeBytes, data.byteLength - wholeBytes));
    const { queue } = this.#gpu;
    return this.#monitor.attempt("write to an array", () => {
      const body = new Uint8Array(data.buffer as ArrayBuffer, data.byteOffset, wholeBytes);
      if (body.length > 0) queue.writeBuffer(allocation.buffer, offset, body);
      if (tail.length > 0) queue.writeBuffer(allocation.buffer, offset + wholeBytes, tail);
    })[1];
  }

  /** Queues a copy to the host of the bytes as they are at this point in the queue. */
  download(from: Allocation, offset: number, length: number): Download {
    const bytes = new Uint8Array(length);
    const span = roundUp(length, 4);
    const staging = this.#stagingWithRoom(this.#batchWithRoom(0), span);
    this.copy(from, offset, staging.allocation, staging.usedBytes, span);
    staging.parts.push([staging.usedBytes, bytes]);
    staging.usedBytes += span;
    return { bytes, outcome: staging.outcome };
  }

  /** Gives the commands that `queueWork` adds a clean status buffer, and downloads what they leave in it. */
  watchStatus(queueWork: () => void): Download {
    const cleared = this.clear(this.#status, 0, STATUS_BYTES);
    queueWork();
    const { bytes, outcome } = this.download(this.#status, 0, STATUS_BYTES);
    return { bytes, outcome: firstFault([cleared, outcome]) };
  }

  flush(): void {
    const batch = this.#batch;
    if (!batch) return;
    this.#batch = undefined;
    const [, submitted] = this.#monitor.attempt(
      "run the queued work",
      () => this.#encoder.submit(batch.commands, () => this.describePass?.()),
    );
    submitted.then((fault) => fault && this.#encoder.forgetBindGroups());
    // One buffer that there was no memory for spoils the whole batch, and explains it better than the submit does.
    batch.resolve(firstFault([...Array.from(batch.touched, ({ created }) => created), submitted]));
    for (const staging of batch.stagings) staging.resolve(firstFault([batch.outcome, this.#collect(staging)]));
  }

  /** Submits what is queued, and resolves when the device has done it all. */
  drain(): Outcome {
    this.flush();
    return this.#monitor.outcomeOf("wait for the GPU", this.#gpu.queue.onSubmittedWorkDone());
  }

  /** Writing to a buffer and destroying it bypass the batch, so the commands that use it must go first. */
  #flushUsesOf(allocation: Allocation): void {
    if (this.#batch?.touched.has(allocation)) this.flush();
  }

  #batchWithRoom(uniformBytes: number): Batch {
    const open = this.#batch;
    if (open && open.commands.length < MAX_COMMANDS && open.uniformBytes + uniformBytes <= UNIFORM_BUFFER_BYTES) {
      return open;
    }
    this.flush();
    queueMicrotask(() => this.flush());
    this.#batch = { ...promised(), commands: [], touched: new Set(), stagings: [], uniformBytes: 0 };
    return this.#batch;
  }

  #stagingWithRoom({ stagings }: Batch, bytes: number): Staging {
    const last = stagings.at(-1);
    if (last && last.usedBytes + bytes <= last.allocation.buffer.size) return last;
    const allocation = this.pool.acquire(Math.max(bytes, STAGING_BYTES), STAGING_USAGE, "Reading an array");
    stagings.push({ ...promised(), allocation, parts: [], usedBytes: 0 });
    return stagings.at(-1)!;
  }

  async #collect({ allocation, parts }: Staging): Outcome {
    const { buffer } = allocation;
    const action = "read from the GPU";
    const [mapping, asked] = this.#monitor.attempt(action, () => buffer.mapAsync(MAP_MODE_READ));
    const fault = await firstFault([asked, this.#monitor.outcomeOf(action, mapping)]);
    try {
      if (fault) throw fault;
      const mapped = buffer.getMappedRange();
      for (const [offset, bytes] of parts) bytes.set(new Uint8Array(mapped, offset, bytes.length));
      buffer.unmap();
      this.pool.release(allocation);
    } catch (error) {
      buffer.destroy();
      return error as Error;
    }
  }
}
