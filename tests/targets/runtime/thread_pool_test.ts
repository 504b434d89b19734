import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { JobBoard } from "../../../targets/runtime/job_board.ts";
import { WasmDevice } from "../../../targets/runtime/wasm_device.ts";
import { loadWasmKernel, type WasmKernel } from "../../../targets/runtime/wasm_kernel.ts";
import { element, i32, op } from "../wasm/instructions.ts";
import { ACCUMULATE, fail, int32s, rendezvousImage } from "./images.ts";

const EIGHT = int32s(0, 0, 0, 0, 0, 0, 0, 0);

async function threadsSeen(kernel: WasmKernel, input = EIGHT): Promise<number[]> {
  const [{ data }] = await kernel.run(input);
  return [...new Set(Array.from(data as Int32Array, (value) => value - 1))].sort();
}

Deno.test("every iteration runs exactly once, call after call", async () => {
  const kernel = await loadWasmKernel(ACCUMULATE, { threads: 3 });
  // Once this has run, a worker is up and has both kernels.
  await threadsSeen(await loadWasmKernel(rendezvousImage(), { threads: 2 }));
  for (const n of [0, 1, 2, 3, 8, 1001, 20_000]) {
    using x = kernel.device.array({ data: new Int32Array(n).fill(1), shape: [n] });
    using y = kernel.device.empty([n], "int32");
    for (let call = 0; call < 500; call++) kernel.call(x, y);
    assert((await y.read()).data.every((count) => count === 500), `n = ${n}`);
  }
});

Deno.test("a new kernel reaches workers that are spinning or asleep, and only as many as it asked for", async () => {
  await loadWasmKernel(ACCUMULATE, { threads: 3 });
  for (const pause of [0, 0, 20]) {
    if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
    const seen = await threadsSeen(await loadWasmKernel(rendezvousImage(), { threads: 2 }));
    assertEquals(seen.filter((thread) => thread !== 0), [1]);
  }
});

Deno.test("workers see memory that has just grown", async () => {
  const image = rendezvousImage(({ y, i }) => [op("memory.fill", element(y, i), i32(0), i32(4))]);
  const kernel = await loadWasmKernel(image, { threads: 2, device: new WasmDevice() });
  for (let n = 2 ** 12; n <= 2 ** 19; n *= 2) {
    assertEquals((await threadsSeen(kernel, { data: new Int32Array(n), shape: [n] })).at(-1), 1);
  }
});

Deno.test("a failed check or a trap in a worker is thrown on the caller, and the pool lives on", async () => {
  const failing = await loadWasmKernel(rendezvousImage(() => [fail(i32(-3))]), { threads: 2 });
  await assertRejects(() => failing.run(EIGHT), RangeError, `Kernel "rendezvous": found -3, which is negative`);
  const trapping = await loadWasmKernel(rendezvousImage(() => [op("unreachable")]), { threads: 2 });
  await assertRejects(() => trapping.run(EIGHT), WebAssembly.RuntimeError, "unreachable");
  assertEquals((await threadsSeen(await loadWasmKernel(rendezvousImage(), { threads: 2 }))).at(-1), 1);
});

Deno.test("with no worker the caller does it all, in chunks that shrink", () => {
  const chunksOf = (extent: number): number[] => {
    const chunks: number[] = [];
    new JobBoard().lead([1, 0, 0, extent, 2, 1], (_, begin, end) => chunks.push(end - begin));
    return chunks;
  };
  assertEquals(chunksOf(8), [2, 2, 1, 1, 1, 1]);
  const chunks = chunksOf(2 ** 31 - 1);
  assertEquals(chunks.reduce((a, b) => a + b), 2 ** 31 - 1);
  assert(chunks.length <= 16, `${chunks.length} chunks`);
});

Deno.test("a kernel says how many threads it has, and why not more", async () => {
  const cases: [Promise<WasmKernel>, number, string][] = [
    [loadWasmKernel(ACCUMULATE, { threads: 2 }), 2, "the threads option is 2"],
    [loadWasmKernel({ ...ACCUMULATE, isParallel: false }, { threads: 2 }), 1, "no parallel loop"],
    [loadWasmKernel(ACCUMULATE, { threads: 2, device: new WasmDevice({ shared: false }) }), 1, "COOP and COEP"],
  ];
  for (const [loading, threads, reason] of cases) {
    const kernel = await loading;
    assertEquals(kernel.threads, threads);
    assertStringIncludes(kernel.whyNotMoreThreads, reason);
  }
  for (const threads of [0, 1.5, 257]) {
    await assertRejects(() => loadWasmKernel(ACCUMULATE, { threads }), RangeError, "an integer from 1 to 256");
  }
});
