import type { DType } from "../../tir/dtype.ts";
import type { HostFunctions } from "../../tir/host_function.ts";
import {
  bindHostInputs,
  type Binding,
  bindTypes,
  checkArgumentCount,
  checkOutputsDistinct,
  describeParam,
  matchesBinding,
} from "./arguments.ts";
import type { DeviceArray } from "./device.ts";
import { linkHostFunctions } from "./host_functions.ts";
import { byteLengthOf, countElements, type HostInput } from "./host_tensor.ts";
import type { Signature, WasmImage } from "./image.ts";
import type { HostOutputs, Kernel } from "./kernel.ts";
import { evaluateFormula, type Sizes } from "./size_formula.ts";
import { chooseThreads, LoopRunner } from "./threading.ts";
import { defaultDevice, heapOf, WasmArray, type WasmDevice } from "./wasm_device.ts";
import type { Region, WasmHeap } from "./wasm_heap.ts";
import { importsOf } from "./wasm_imports.ts";

const SHARED_MEMORY_FLAG = 2;

/** A kernel that runs as Wasm. */
export interface WasmKernel<Outputs extends readonly DType[] = readonly DType[]> extends Kernel<Outputs> {
  readonly backend: "wasm";
  readonly device: WasmDevice;
  /** How many threads share its parallel loops, the calling one included. */
  readonly threads: number;
  /** Why `threads` is not higher, in words. */
  readonly whyNotMoreThreads: string;
}

export interface LoadOptions {
  /** The most threads to use. By default, one for each core. */
  readonly threads?: number;
  readonly device?: WasmDevice;
  /** The functions that the kernel calls by name. */
  readonly functions?: HostFunctions;
}

export async function loadWasmKernel<Outputs extends readonly DType[] = readonly DType[]>(
  image: WasmImage,
  { threads, device = defaultDevice(), functions = {} }: LoadOptions = {},
): Promise<WasmKernel<Outputs>> {
  const heap = heapOf(device);
  const extern = linkHostFunctions(image, functions, heap);
  const planned = chooseThreads(threads, image.isParallel, heap);
  const binary = image.binary.slice();
  if (heap.isShared) binary[image.memoryFlagsOffset] |= SHARED_MEMORY_FLAG;
  const module = await WebAssembly.compile(binary);
  const program = { name: image.signature.name, module, memory: heap.memory, failures: image.failures };
  const loops = new LoopRunner(program, heap, planned);
  loops.exports = (await WebAssembly.instantiate(module, importsOf(program, loops.run.bind(loops), extern))).exports;
  return new LoadedKernel(image, device, loops);
}

/** A binding, with the scratch memory that it needs. */
interface Plan extends Binding {
  readonly scratchBytes: number;
}

class LoadedKernel<Outputs extends readonly DType[]> implements WasmKernel<Outputs> {
  readonly backend = "wasm";
  readonly signature: Signature;
  readonly device: WasmDevice;
  readonly #image: WasmImage;
  readonly #heap: WasmHeap;
  readonly #loops: LoopRunner;
  readonly #main: (...args: number[]) => void;
  /** How errors refer to each parameter, and to the scratch memory. Made once, to keep strings out of `call`. */
  readonly #subjects: readonly string[];
  readonly #scratchSubject: string;
  /** The arguments of `main`, reused from call to call. */
  readonly #args: number[] = [];
  #lastPlan: Plan | undefined;

  constructor(image: WasmImage, device: WasmDevice, loops: LoopRunner) {
    this.signature = image.signature;
    this.device = device;
    this.#image = image;
    this.#heap = heapOf(device);
    this.#loops = loops;
    this.#main = loops.exports.main as (...args: number[]) => void;
    this.#subjects = image.signature.params.map((param) => describeParam(image.signature, param));
    this.#scratchSubject = `The scratch area of kernel "${image.signature.name}"`;
  }

  get threads(): number {
    return this.#loops.actual.threads;
  }

  get whyNotMoreThreads(): string {
    return this.#loops.actual.reason;
  }

  call(...arrays: DeviceArray[]): void {
    const { signature } = this;
    if (arrays.length !== signature.params.length) checkArgumentCount(signature, "call", arrays.length);
    for (let i = 0; i < arrays.length; i++) {
      this.#args[i] = WasmArray.addressOf(arrays[i], this.device, this.#subjects[i]);
    }
    checkOutputsDistinct(signature, arrays);
    if (!this.#lastPlan || !matchesBinding(this.#lastPlan, arrays)) {
      this.#lastPlan = this.#plan(bindTypes(signature, arrays));
    }
    this.#launch(this.#lastPlan.sizes, this.#heap.scratch(this.#lastPlan.scratchBytes, this.#scratchSubject));
  }

  // deno-lint-ignore require-await -- errors must reject; and as it never yields, calls cannot disturb each other
  async run(...inputs: HostInput[]): Promise<HostOutputs<Outputs>> {
    const binding = bindHostInputs(this.signature, inputs);
    const { types, tensors, sizes } = binding;
    const heap = this.#heap;
    const regions: Region[] = [];
    try {
      // Everything is allocated before anything is copied, so that a call too big for memory is refused quickly.
      types.forEach((type, i) => regions.push(heap.allocate(byteLengthOf(type, this.#subjects[i]), this.#subjects[i])));
      const scratch = heap.scratch(this.#plan(binding).scratchBytes, this.#scratchSubject);
      regions.forEach((region, i) => {
        if (tensors[i]) heap.write(region, tensors[i].data);
        else heap.zero(region);
        this.#args[i] = region.address;
      });
      this.#launch(sizes, scratch);
      return types.flatMap(({ shape, dtype }, i) =>
        tensors[i] ? [] : { data: heap.read(regions[i], dtype, countElements(shape, this.#subjects[i])), shape, dtype }
      ) as HostOutputs<Outputs>;
    } finally {
      for (const region of regions) heap.free(region);
    }
  }

  #plan({ sizes, types }: Binding): Plan {
    const { sharedBytes, threadBytes } = this.#image;
    const perThread = evaluateFormula(threadBytes, sizes);
    return {
      sizes,
      types,
      scratchBytes: evaluateFormula(sharedBytes, sizes) + this.#loops.planned.threads * perThread,
    };
  }

  /** Runs `main`, once the parameters' addresses are in place. */
  #launch(sizes: Sizes, scratch: number): void {
    const args = this.#args;
    let next = this.#subjects.length;
    for (const size of sizes) args[next++] = size;
    args[next] = scratch;
    this.#main(...args);
  }
}
