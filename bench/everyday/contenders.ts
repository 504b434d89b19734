// The three ways to run an everyday kernel. Each starts with poisoned outputs.

import type { Kernel } from "../../mod.ts";
import type { Contender } from "../race.ts";
import { type Answers, arraysOf, poisonedOutputs, type Problem } from "./answers.ts";
import { cName } from "./clang.ts";
import { bytesOf, type Tensor, zeros } from "./tensors.ts";

const PAGE_BYTES = 65536;
const CACHE_LINE_BYTES = 64;

/** Times `call`, on arrays that stay on the device. */
export function weftContender(name: string, built: Kernel, problem: Problem): Contender<Answers> {
  const upload = (tensor: Tensor) => built.device.array(tensor);
  const outputs = Object.values(poisonedOutputs(problem)).map(upload);
  const arrays = [...Object.values(problem.inputs).map(upload), ...outputs];
  return {
    name,
    run: () => built.call(...arrays),
    read: () => Promise.all(outputs.map(async (output) => (await output.read()).data as Tensor["data"])),
    [Symbol.asyncDispose]: () => Promise.resolve(arrays.forEach((array) => array[Symbol.dispose]())),
  };
}

export function javaScriptContender(name: string, problem: Problem): Contender<Answers> {
  const { kernel, sizes, inputs } = problem;
  const outputs = poisonedOutputs(problem);
  const arrays = arraysOf({ ...inputs, ...outputs, ...kernel.scratch(sizes) });
  return {
    name,
    run: () => kernel.loop(sizes, arrays),
    read: () => Object.values(outputs).map(({ data }) => data),
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}

/** Copies a tensor to new pages of the memory, and gives its address. */
function append(memory: WebAssembly.Memory, tensor: Tensor, index: number): number {
  // Arrays that all began on a page boundary would compete for the same cache sets.
  const stagger = 5 * index * CACHE_LINE_BYTES;
  const address = memory.grow(Math.ceil((stagger + tensor.data.byteLength) / PAGE_BYTES)) * PAGE_BYTES + stagger;
  new Uint8Array(memory.buffer).set(bytesOf(tensor), address);
  return address;
}

/** Times the kernel's function in a module from `compileC`, on arrays that stay in its memory. */
export function clangContender(name: string, module: WebAssembly.Module, problem: Problem): Contender<Answers> {
  const { kernel, sizes, inputs, expected } = problem;
  const { exports } = new WebAssembly.Instance(module);
  const memory = exports.memory as WebAssembly.Memory;
  const tensors = Object.entries({ ...inputs, ...poisonedOutputs(problem), ...kernel.scratch(sizes) });
  const addresses = new Map(tensors.map(([key, tensor], i) => [key, append(memory, tensor, i)]));
  const args = [...Object.keys(kernel.sizes).map((key) => sizes[key]), ...addresses.values()];
  const run = exports[cName(kernel)] as (...args: number[]) => void;
  const download = ([key, { dtype, shape }]: [string, Tensor]) => {
    const copy = zeros(dtype, shape);
    bytesOf(copy).set(new Uint8Array(memory.buffer, addresses.get(key), copy.data.byteLength));
    return copy.data;
  };
  return {
    name,
    run: () => run(...args),
    read: () => Object.entries(expected).map(download),
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}
