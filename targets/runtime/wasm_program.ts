// Compiled kernels, instantiated on a heap. They take addresses, and trust them.

import type { HostFunctions } from "../../tir/mod.ts";
import type { Binding } from "./arguments.ts";
import { linkHostFunctions } from "./host_functions.ts";
import { MAX_PARAMETERS, type WasmCode, type WasmImage } from "./image.ts";
import { evaluateFormula } from "./size_formula.ts";
import { chooseThreads, LoopRunner, NO_PARALLEL_LOOP, type ThreadCount } from "./threading.ts";
import type { WasmHeap } from "./wasm_heap.ts";
import { importsOf } from "./wasm_imports.ts";

const SHARED_MEMORY_FLAG = 2;

export interface ProgramOptions {
  /** The most threads to use. By default, one for each core. */
  readonly threads?: number;
  /** The functions that the kernel calls by name. */
  readonly functions?: HostFunctions;
  /** The binary, compiled already. Its memory is not shared, so the heap's must not be. */
  readonly module?: WebAssembly.Module;
}

/** All that a call needs to know of its arguments' shapes. */
export interface CallPlan extends Binding {
  readonly scratchBytes: number;
}

export class WasmProgram {
  readonly #heap: WasmHeap;
  readonly #main: (...args: number[]) => void;
  readonly #scratchSubject: string;

  private constructor(readonly image: WasmImage, readonly loops: LoopRunner, heap: WasmHeap) {
    this.#heap = heap;
    this.#main = loops.exports[image.exportAs ?? "main"] as () => void;
    this.#scratchSubject = `The scratch area of kernel "${image.signature.name}"`;
  }

  /** The images must share one binary. They then share one instance. */
  static async load(images: readonly WasmImage[], heap: WasmHeap, options: ProgramOptions): Promise<WasmProgram[]> {
    if (images.length === 0) return [];
    const module = options.module ?? await WebAssembly.compile(binaryFor(images[0], heap));
    const { loops, imports } = link(images, module, heap, options);
    loops.exports = (await WebAssembly.instantiate(module, imports)).exports;
    return images.map((image) => new WasmProgram(image, loops, heap));
  }

  /** For the compiler's own use, where it cannot wait. */
  static loadNow(image: WasmImage, heap: WasmHeap): WasmProgram {
    const module = new WebAssembly.Module(binaryFor(image, heap));
    const { loops, imports } = link([image], module, heap, { threads: 1 });
    loops.exports = new WebAssembly.Instance(module, imports).exports;
    return new WasmProgram(image, loops, heap);
  }

  get threadCount(): ThreadCount {
    const { actual } = this.loops;
    return actual.threads > 1 && !this.image.isParallel ? NO_PARALLEL_LOOP : actual;
  }

  plan({ sizes, types }: Binding): CallPlan {
    const { sharedBytes, threadBytes } = this.image;
    const perThread = evaluateFormula(threadBytes, sizes);
    return { sizes, types, scratchBytes: evaluateFormula(sharedBytes, sizes) + this.loops.planned.threads * perThread };
  }

  /** Makes sure of the scratch area, and gives its address. */
  reserve({ scratchBytes }: CallPlan): number {
    return this.#heap.scratch(scratchBytes, this.#scratchSubject);
  }

  /** `args` starts with the parameters' addresses. The rest is filled in, so that callers can reuse it. */
  launch(plan: CallPlan, args: number[]): void {
    let next = plan.types.length;
    for (const size of plan.sizes) args[next++] = size;
    const scratch = this.reserve(plan);
    args[next] = scratch;
    if (next < MAX_PARAMETERS) return this.#main(...args);
    new Int32Array(this.#heap.memory.buffer, scratch, next).set(args.slice(0, next));
    this.#main(scratch);
  }
}

function link(
  images: readonly WasmImage[],
  module: WebAssembly.Module,
  heap: WasmHeap,
  { threads, functions = {} }: ProgramOptions,
): { loops: LoopRunner; imports: WebAssembly.Imports } {
  const extern = linkHostFunctions(images[0], functions, heap);
  const program = { module, memory: heap.memory, failures: images[0].failures };
  const loops = new LoopRunner(program, heap, chooseThreads(threads, images.some((image) => image.isParallel), heap));
  return { loops, imports: importsOf(program, loops.run.bind(loops), extern) };
}

function binaryFor(code: WasmCode, heap: WasmHeap): Uint8Array<ArrayBuffer> {
  return heap.isShared ? withSharedMemory(code) : code.binary;
}

export function withSharedMemory({ binary, memoryFlagsOffset }: WasmCode): Uint8Array<ArrayBuffer> {
  return binary.with(memoryFlagsOffset, binary[memoryFlagsOffset] | SHARED_MEMORY_FLAG);
}
