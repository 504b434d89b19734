import type { DType } from "../../tir/mod.ts";
import {
  bindHostInputs,
  bindTypes,
  checkArgumentCount,
  checkOutputsDistinct,
  describeParam,
  matchesBinding,
} from "./arguments.ts";
import type { DeviceArray } from "./device.ts";
import { byteLengthOf, countElements, type HostInput } from "./host_tensor.ts";
import type { Signature, WasmImage } from "./image.ts";
import type { HostOutputs, Kernel } from "./kernel.ts";
import { defaultDevice, heapOf, WasmArray, type WasmDevice } from "./wasm_device.ts";
import type { HeapRegion, WasmHeap } from "./wasm_heap.ts";
import { type CallPlan, type ProgramOptions, WasmProgram } from "./wasm_program.ts";

/** A kernel that runs as Wasm. */
export interface WasmKernel<Outputs extends readonly DType[] = readonly DType[]> extends Kernel<Outputs> {
  readonly backend: "wasm";
  readonly device: WasmDevice;
  /** How many threads share its parallel loops, the calling one included. */
  readonly threads: number;
  /** Why `threads` is not higher, in words. */
  readonly whyNotMoreThreads: string;
}

export interface LoadOptions extends ProgramOptions {
  readonly device?: WasmDevice;
}

export async function loadWasmKernel<Outputs extends readonly DType[] = readonly DType[]>(
  image: WasmImage,
  { device = defaultDevice(), ...options }: LoadOptions = {},
): Promise<WasmKernel<Outputs>> {
  const [program] = await WasmProgram.load([image], heapOf(device), options);
  return new LoadedKernel(program, device);
}

export class LoadedKernel<Outputs extends readonly DType[]> implements WasmKernel<Outputs> {
  readonly backend = "wasm";
  readonly signature: Signature;
  readonly device: WasmDevice;
  readonly #program: WasmProgram;
  readonly #heap: WasmHeap;
  /** How errors refer to each parameter. Made once, to keep strings out of `call`. */
  readonly #subjects: readonly string[];
  /** The arguments of `main`, reused from call to call. */
  readonly #args: number[] = [];
  #lastPlan: CallPlan | undefined;

  constructor(program: WasmProgram, device: WasmDevice) {
    this.signature = program.image.signature;
    this.device = device;
    this.#program = program;
    this.#heap = heapOf(device);
    this.#subjects = this.signature.params.map((param) => describeParam(this.signature, param));
  }

  get threads(): number {
    return this.#program.threadCount.threads;
  }

  get whyNotMoreThreads(): string {
    return this.#program.threadCount.reason;
  }

  call(...arrays: DeviceArray[]): void {
    const { signature } = this;
    if (arrays.length !== signature.params.length) checkArgumentCount(signature, "call", arrays.length);
    for (let i = 0; i < arrays.length; i++) {
      this.#args[i] = WasmArray.addressOf(arrays[i], this.device, this.#subjects[i]);
    }
    checkOutputsDistinct(signature, arrays);
    if (!this.#lastPlan || !matchesBinding(this.#lastPlan, arrays)) {
      this.#lastPlan = this.#program.plan(bindTypes(signature, arrays));
    }
    this.#program.launch(this.#lastPlan, this.#args);
  }

  // deno-lint-ignore require-await -- errors must reject; and as it never yields, calls cannot disturb each other
  async run(...inputs: HostInput[]): Promise<HostOutputs<Outputs>> {
    const binding = bindHostInputs(this.signature, inputs);
    const { types, tensors } = binding;
    const plan = this.#program.plan(binding);
    const heap = this.#heap;
    const regions: HeapRegion[] = [];
    try {
      // Everything is allocated before anything is copied, so that a call too big for memory is refused quickly.
      types.forEach((type, i) => regions.push(heap.allocate(byteLengthOf(type, this.#subjects[i]), this.#subjects[i])));
      this.#program.reserve(plan);
      regions.forEach((region, i) => {
        if (tensors[i]) heap.write(region, tensors[i].data);
        else heap.zero(region);
        this.#args[i] = region.address;
      });
      this.#program.launch(plan, this.#args);
      return types.flatMap(({ shape, dtype }, i) =>
        tensors[i] ? [] : { data: heap.read(regions[i], dtype, countElements(shape, this.#subjects[i])), shape, dtype }
      ) as HostOutputs<Outputs>;
    } finally {
      for (const region of regions) heap.free(region);
    }
  }
}
