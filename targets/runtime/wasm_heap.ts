// One Wasm memory and the bookkeeping of what is in it.

import { bytesIn } from "../../support/typed_arrays.ts";
import type { DType } from "../../tir/mod.ts";
import { Allocator } from "./allocator.ts";
import { arrayClassOf, type HostInput, type TypedArray } from "./host_tensor.ts";
import { ALIGNMENT } from "./image.ts";

export const PAGE_BYTES = 2 ** 16;
export const MAX_BYTES = 2 ** 32;

/** Allocated memory. */
export interface HeapRegion {
  readonly address: number;
  readonly bytes: number;
  /** How many bytes from the start may hold old data. The rest is fresh from the engine, and so is zero. */
  readonly staleBytes: number;
}

export class WasmHeap {
  readonly memory: WebAssembly.Memory;
  readonly isShared: boolean;
  pages = 1;
  bytesInUse = 0;
  readonly #maxPages: number;
  // Address 0 is never given out, so that no null pointer lands on an array.
  readonly #allocator = new Allocator(ALIGNMENT, (end) => this.#reach(end));
  /** No address from here up has ever been given out. */
  #highWater = 0;
  #scratch: HeapRegion | undefined;
  #isLent = false;

  constructor(maxPages: number, isShared: boolean) {
    this.memory = new WebAssembly.Memory({ initial: 1, maximum: maxPages, shared: isShared });
    this.isShared = isShared;
    this.#maxPages = maxPages;
  }

  /** Throws, naming `subject`, if there is no room. */
  allocate(byteLength: number, subject: string): HeapRegion {
    this.#checkNotLent();
    const bytes = Math.max(1, Math.ceil(byteLength / ALIGNMENT)) * ALIGNMENT;
    const address = this.#allocator.allocate(bytes);
    if (address === undefined) {
      throw new RangeError(
        `${subject} needs ${byteLength} bytes, but Wasm is out of memory: ${this.bytesInUse} of at most ` +
          `${this.#maxPages * PAGE_BYTES} bytes are in use. Dispose of arrays, or use smaller shapes`,
      );
    }
    const staleBytes = Math.min(bytes, Math.max(0, this.#highWater - address));
    this.#highWater = Math.max(this.#highWater, address + bytes);
    this.bytesInUse += bytes;
    return { address, bytes, staleBytes };
  }

  free({ address, bytes }: HeapRegion): void {
    this.#allocator.free(address, bytes);
    this.bytesInUse -= bytes;
  }

  /** The address of memory for one call's temporaries. Calls never overlap, so all kernels use the same region. */
  scratch(byteLength: number, subject: string): number {
    this.#checkNotLent();
    if (this.#scratch && this.#scratch.bytes < byteLength) {
      this.free(this.#scratch);
      this.#scratch = undefined;
    }
    this.#scratch ??= this.allocate(byteLength, subject);
    return this.#scratch.address;
  }

  /** Runs a host function. Its views and the waiting kernel's temporaries must stay where they are meanwhile. */
  whileLent<T>(run: () => T): T {
    this.#isLent = true;
    try {
      return run();
    } finally {
      this.#isLent = false;
    }
  }

  #checkNotLent(): void {
    if (this.#isLent) throw new Error("A host function cannot run kernels or make arrays on its caller's device");
  }

  /** Clears a region that was just allocated. */
  zero({ address, staleBytes }: HeapRegion): void {
    this.#view(address, "float64", staleBytes / 8).fill(0);
  }

  write({ address }: HeapRegion, data: HostInput["data"]): void {
    this.#view(address, "uint8", data.byteLength).set(bytesIn(data));
  }

  read<D extends DType>({ address }: HeapRegion, dtype: D, length: number): TypedArray<D> {
    return this.#view(address, dtype, length).slice() as TypedArray<D>;
  }

  copy(from: number, to: number, bytes: number): void {
    this.#view(to, "uint8", bytes).set(this.#view(from, "uint8", bytes));
  }

  /** Growing detaches views, so none is kept. */
  #view<D extends DType>(address: number, dtype: D, length: number): TypedArray<D> {
    return new (arrayClassOf(dtype))(this.memory.buffer, address, length);
  }

  #reach(end: number): boolean {
    // The extra byte keeps a pointer just past the last array from wrapping round to 0.
    const needed = Math.ceil((end + 1) / PAGE_BYTES);
    if (needed <= this.pages) return true;
    if (needed > this.#maxPages) return false;
    // Growing is slow, and pages cost nothing until they are touched, so ask for more than is needed first.
    return this.#growTo(Math.min(this.#maxPages, Math.max(needed, 2 * this.pages))) || this.#growTo(needed);
  }

  #growTo(pages: number): boolean {
    try {
      this.memory.grow(pages - this.pages);
    } catch {
      return false;
    }
    this.pages = pages;
    return true;
  }
}
