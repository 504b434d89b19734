// A compiled kernel, instantiated on a heap. It takes addresses, and trusts them.

import type { HostFunctions } from "../../tir/host_function.ts";
import type { Binding } from "./arguments.ts";
import { linkHostFunctions } from "./host_functions.ts";
import type { WasmImage } from "./image.ts";
import { evaluateFormula } from "./size_formula.ts";
import { chooseThreads, LoopRunner } from "./threading.ts";
import type { WasmHeap } from "./wasm_heap.ts";
import { importsOf } from "./wasm_imports.ts";

const SHARED_MEMORY_FLAG = 2;

export interface ProgramOptions {
  /** The most threads to use. By default, one for each core. */
  readonly threads?: number;
  /** The functions that the kernel calls by name. */
  readonly functions?: HostFunctions;
}

/** All that a call needs to know of its arguments' shapes. */
export interface Plan extends Binding {
  readonly scratchBytes: number;
}

export class WasmProgram {
  readonly image: WasmImage;
  readonly loops: LoopRunner;
  readonly #heap: WasmHeap;
  readonly #imports: WebAssembly.Imports;
  readonly #scratchSubject: string;

  private constructor(image: WasmImage, heap: WasmHeap, module: WebAssembly.Module, options: ProgramOptions) {
    const extern = linkHostFunctions(image, options.functions ?? {}, heap);
    const program = { name: image.signature.name, module, memory: heap.memory, failures: image.failures };
    this.image = image;
    this.loops = new LoopRunner(program, heap, chooseThreads(options.threads, image.isParallel, heap));
    this.#heap = heap;
    this.#imports = importsOf(program, this.loops.run.bind(this.loops), extern);
    this.#scratchSubject = `The scratch area of kernel "${image.signature.name}"`;
  }

  static async load(image: WasmImage, heap: WasmHeap, options: ProgramOptions): Promise<WasmProgram> {
    const module = await WebAssembly.compile(binaryFor(image, heap));
    const program = new WasmProgram(image, heap, module, options);
    program.loops.exports = (await WebAssembly.instantiate(module, program.#imports)).exports;
    return program;
  }

  /** For the compiler's own use, where it cannot wait. */
  static loadNow(image: WasmImage, heap: WasmHeap): WasmProgram {
    const module = new WebAssembly.Module(binaryFor(image, heap));
    const program = new WasmProgram(image, heap, module, { threads: 1 });
    program.loops.exports = new WebAssembly.Instance(module, program.#imports).exports;
    return program;
  }

  plan({ sizes, types }: Binding): Plan {
    const { sharedBytes, threadBytes } = this.image;
    const perThread = evaluateFormula(threadBytes, sizes);
    return { sizes, types, scratchBytes: evaluateFormula(sharedBytes, sizes) + this.loops.planned.threads * perThread };
  }

  /** Makes sure of the scratch area, and gives its address. */
  reserve({ scratchBytes }: Plan): number {
    return this.#heap.scratch(scratchBytes, this.#scratchSubject);
  }

  /** `args` starts with the parameters' addresses. The rest is filled in, so that callers can reuse it. */
  launch(plan: Plan, args: number[]): void {
    let next = plan.types.length;
    for (const size of plan.sizes) args[next++] = size;
    args[next] = this.reserve(plan);
    (this.loops.exports.main as (...args: number[]) => void)(...args);
  }
}

function binaryFor({ binary, memoryFlagsOffset }: WasmImage, heap: WasmHeap): Uint8Array<ArrayBuffer> {
  return heap.isShared ? binary.with(memoryFlagsOffset, binary[memoryFlagsOffset] | SHARED_MEMORY_FLAG) : binary;
}
