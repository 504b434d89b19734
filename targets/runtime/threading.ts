// How many threads a kernel gets, and how its parallel loops reach them.

import { availableThreads } from "./features.ts";
import type { ParallelBody } from "./job_board.ts";
import { type ThreadPool, threadPool } from "./thread_pool.ts";
import type { WasmHeap } from "./wasm_heap.ts";
import type { InstanceParts } from "./wasm_imports.ts";

const MAX_THREADS = 256;

/** A number of threads, and why it is not higher. */
export interface ThreadCount {
  readonly threads: number;
  readonly reason: string;
}

export const NO_PARALLEL_LOOP: ThreadCount = { threads: 1, reason: "the kernel has no parallel loop" };

export function chooseThreads(asked: number | undefined, isParallel: boolean, heap: WasmHeap): ThreadCount {
  if (asked !== undefined && !(Number.isInteger(asked) && asked >= 1 && asked <= MAX_THREADS)) {
    throw new RangeError(`threads must be an integer from 1 to ${MAX_THREADS}, but is ${JSON.stringify(asked)}`);
  }
  if (!heap.isShared) {
    return { threads: 1, reason: "the device's memory is not shared (in a browser that takes COOP and COEP headers)" };
  }
  if (!isParallel && asked !== 1) return NO_PARALLEL_LOOP;
  if (asked !== undefined) return { threads: asked, reason: `the threads option is ${asked}` };
  const cores = availableThreads();
  return { threads: Math.min(cores, MAX_THREADS), reason: `the host offers ${cores}` };
}

/** Runs one kernel's parallel loops. */
export class LoopRunner {
  /** The calling thread's instance, which can only be made once the runner exists. */
  exports: WebAssembly.Exports = {};
  readonly planned: ThreadCount;
  readonly #heap: WasmHeap;
  readonly #pool: ThreadPool | undefined;
  readonly #kernel: number;
  readonly #tasks: ParallelBody[] = [];

  constructor(program: InstanceParts, heap: WasmHeap, planned: ThreadCount) {
    this.planned = planned;
    this.#heap = heap;
    this.#pool = planned.threads > 1 ? threadPool() : undefined;
    this.#kernel = this.#pool?.share(program, planned.threads, this) ?? 0;
  }

  /** The plan, less any workers that the host would not run. */
  get actual(): ThreadCount {
    const threads = this.#pool?.countAlive(this.planned.threads) ?? 1;
    if (threads === this.planned.threads) return this.planned;
    return { threads, reason: `a worker could not run: ${this.#pool?.failure}` };
  }

  /** Takes the kernel out of the workers, which stop if it was their last. It must not run again. */
  release(): void {
    this.#pool?.release(this.#kernel, this.planned.threads, this);
  }

  run(index: number, closure: number, extent: number): void {
    this.#tasks[index] ??= this.exports["task" + index] as ParallelBody;
    const task = this.#tasks[index];
    if (this.#pool && extent > 1) {
      this.#pool.board.lead([this.#kernel, index, closure, extent, this.planned.threads, this.#heap.pages], task);
    } else if (extent > 0) task(closure, 0, extent, 0);
  }
}
