// Runs a kernel on Wasm with poison round each buffer, and fails if any byte that is not its own has changed.

import { build, type Buildable, WasmDevice } from "../../../mod.ts";
import { heapOf, WasmArray } from "../../../targets/runtime/wasm_device.ts";
import type { HostTensor } from "../../../tir/host_tensor.ts";

/** NaN as a float and huge as an integer, so a stray read shows in the answer. */
const POISON = 0x7fc5a5a5;
const GUARD_BYTES = 256;
const SCRATCH_BYTES = 2 ** 19;

/** `like` gives the outputs' shapes and dtypes. They start as poison too. */
export async function runGuarded(
  program: Buildable,
  target: string,
  inputs: readonly HostTensor[],
  like: readonly HostTensor[],
): Promise<HostTensor[]> {
  const device = new WasmDevice({ maxBytes: 2 ** 28, shared: !target.includes("-threads=1") });
  const kernel = await build(program, { target, device, onWarning: () => {} });
  const guard = () => device.empty([GUARD_BYTES], "uint8");
  const guards = [guard()];
  const arrays = [...inputs, ...like].map(({ shape, dtype }) => {
    const array = device.empty(shape, dtype);
    guards.push(guard());
    return array;
  });
  const addressOf = (array) => WasmArray.addressOf(array, device, "An array");
  const scratchStart = addressOf(guards.at(-1)) + GUARD_BYTES;
  const words = () => new Uint32Array(heapOf(device).memory.buffer, 0, (scratchStart + SCRATCH_BYTES) / 4);

  device.empty([SCRATCH_BYTES], "uint8").dispose();
  words().fill(POISON);
  inputs.forEach((input, i) => arrays[i].write(input));
  const before = words().slice();
  const bytesBefore = device.bytesInUse;
  kernel.call(...arrays);

  const after = words().slice();
  // By the byte, since an output of a narrow dtype can end inside a word.
  const excuse = (start: number, bytes: number) =>
    [before, after].forEach((copy) => new Uint8Array(copy.buffer).fill(0, start, start + bytes));
  excuse(scratchStart, device.bytesInUse - bytesBefore);
  like.forEach(({ data }, i) => excuse(addressOf(arrays[inputs.length + i]), data.byteLength));
  for (let i = 0; i < after.length; i++) {
    if (after[i] !== before[i]) throw new Error(`The kernel wrote at address ${i * 4}, which is not its own`);
  }
  return Promise.all(arrays.slice(inputs.length).map((array) => array.read()));
}
