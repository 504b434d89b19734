import { roundUp } from "../../../support/numbers.ts";
import type { Allocation } from "./buffers.ts";
import { type Monitor, type Outcome, SUCCESS } from "./monitor.ts";

const SMALLEST_BYTES = 256;

/** Eight sizes between one power of two and the next: near sizes share buffers, and under an eighth is wasted. */
function sizeClass(bytes: number): number {
  return roundUp(bytes, Math.max(SMALLEST_BYTES, 2 ** (Math.floor(Math.log2(bytes)) - 3)));
}

/**
 * Hands out buffers, and keeps those that come back, up to a bound. One that comes back may be handed out again while
 * work on it is still queued, since a queue runs in order.
 */
export class BufferPool {
  readonly #gpu: GPUDevice;
  readonly #monitor: Monitor;
  readonly #maxIdleBytes: number;
  readonly #beforeDestroy: (allocation: Allocation) => void;
  readonly #known = new WeakMap<GPUBuffer, Allocation>();
  readonly #invalid = new WeakSet<Allocation>();
  /** The longest idle comes first. */
  readonly #idle = new Set<Allocation>();
  /** The same buffers, by usage and size. */
  readonly #shelves = new Map<string, Allocation[]>();
  #idleBytes = 0;
  #nextId = 0;

  constructor(gpu: GPUDevice, monitor: Monitor, maxIdleBytes: number, beforeDestroy: (allocation: Allocation) => void) {
    this.#gpu = gpu;
    this.#monitor = monitor;
    this.#maxIdleBytes = maxIdleBytes;
    this.#beforeDestroy = beforeDestroy;
  }

  get idleBytes(): number {
    return this.#idleBytes;
  }

  /** A buffer of at least this size, with any contents. `subject` says what it is for, should memory run out. */
  acquire(bytes: number, usage: number, subject: string): Allocation {
    const size = Math.max(bytes, Math.min(sizeClass(bytes), this.#gpu.limits.maxBufferSize!));
    // The last one in, so that a loop gets the same buffers each time round, and so the same bind groups.
    const idle = this.#shelf({ usage, size }).at(-1);
    if (!idle) return this.#create({ usage, size }, subject);
    this.#unshelve(idle);
    return idle;
  }

  release(allocation: Allocation): void {
    const { buffer } = allocation;
    // Whoever still has the buffer must get an error from using it, and not some other array's values.
    if (allocation.isUserHeld || this.#invalid.has(allocation) || buffer.size > this.#maxIdleBytes) {
      return this.#destroy(allocation);
    }
    this.#idle.add(allocation);
    this.#shelf(buffer).push(allocation);
    this.#idleBytes += buffer.size;
    this.#shrinkTo(this.#maxIdleBytes);
  }

  /** The allocation that stands for a buffer of the user's. */
  adopt(buffer: GPUBuffer): Allocation {
    const allocation = this.#known.get(buffer) ?? this.#register(buffer, SUCCESS);
    allocation.isUserHeld = true;
    return allocation;
  }

  #create(descriptor: GPUBufferDescriptor, subject: string): Allocation {
    const action = `allocate ${descriptor.size} bytes for ${subject[0].toLowerCase()}${subject.slice(1)}`;
    const allocation = this.#register(...this.#monitor.attempt(action, () => this.#gpu.createBuffer(descriptor)));
    allocation.created.then((fault) => {
      if (!fault) return;
      this.#invalid.add(allocation);
      // The next attempt may fit once the idle buffers are gone.
      this.#shrinkTo(0);
    });
    return allocation;
  }

  #register(buffer: GPUBuffer, created: Outcome): Allocation {
    const allocation = { id: this.#nextId++, buffer, created, isUserHeld: false };
    this.#known.set(buffer, allocation);
    return allocation;
  }

  #shelf({ usage, size }: GPUBufferDescriptor): Allocation[] {
    const key = `${usage} ${size}`;
    if (!this.#shelves.has(key)) this.#shelves.set(key, []);
    return this.#shelves.get(key)!;
  }

  #unshelve(allocation: Allocation): void {
    const shelf = this.#shelf(allocation.buffer);
    shelf.splice(shelf[0] === allocation ? 0 : shelf.lastIndexOf(allocation), 1);
    this.#idle.delete(allocation);
    this.#idleBytes -= allocation.buffer.size;
  }

  #shrinkTo(bytes: number): void {
    for (const oldest of this.#idle) {
      if (this.#idleBytes <= bytes) return;
      this.#unshelve(oldest);
      this.#destroy(oldest);
    }
  }

  #destroy(allocation: Allocation): void {
    this.#beforeDestroy(allocation);
    allocation.buffer.destroy();
  }
}
