import { assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import type { DeviceArray } from "../../../targets/runtime/device.ts";
import type { Parameter } from "../../../targets/runtime/image.ts";
import { WasmDevice } from "../../../targets/runtime/wasm_device.ts";
import { loadWasmKernel } from "../../../targets/runtime/wasm_kernel.ts";
import { ACCUMULATE, int32s } from "./images.ts";

function loadAccumulate(device = new WasmDevice()) {
  return loadWasmKernel<["int32"]>(ACCUMULATE, { threads: 1, device });
}

function withParams(change: (param: Parameter) => Partial<Parameter>) {
  const params = ACCUMULATE.signature.params.map((param) => ({ ...param, ...change(param) }));
  return loadWasmKernel({ ...ACCUMULATE, signature: { ...ACCUMULATE.signature, params } });
}

Deno.test("run works on shared and plain memory, at sizes 0 and 1 too", async () => {
  for (const shared of [true, false]) {
    const kernel = await loadAccumulate(new WasmDevice({ shared }));
    for (const input of [int32s(4, 5, 6), int32s(), int32s(7), { data: new Int32Array(1e5).fill(3), shape: [1e5] }]) {
      assertEquals(await kernel.run(input), [{ ...input, dtype: "int32" }]);
    }
  }
});

Deno.test("runs may overlap, and each sees its input as it was when called", async () => {
  const kernel = await loadAccumulate();
  const input = int32s(0);
  const results = await Promise.all([1, 2, 3].map((value) => (input.data[0] = value, kernel.run(input))));
  assertEquals(results.map(([y]) => y.data[0]), [1, 2, 3]);
});

Deno.test("arrays pass between kernels, as their shapes change from call to call", async () => {
  const [first, second] = await Promise.all([loadWasmKernel(ACCUMULATE), loadWasmKernel(ACCUMULATE)]);
  assertStrictEquals(first.device, second.device);
  for (const input of [int32s(1, 2), int32s(3, 4, 5), int32s(), int32s(6, 7)]) {
    using x = first.device.array(input);
    using y = first.device.empty(input.shape, "int32");
    first.call(x, y);
    second.call(y, x);
    assertEquals((await x.read()).data, input.data.map((value) => 2 * value));
  }
});

Deno.test("addresses past 2 GB work, on workers too", async () => {
  const device = new WasmDevice();
  using _ballast = device.empty([3, 2 ** 28]);
  const kernel = await loadWasmKernel(ACCUMULATE, { device, threads: 2 });
  const data = Int32Array.from({ length: 1000 }, (_, i) => i);
  assertEquals((await kernel.run({ data, shape: [1000] }))[0].data, data);
});

Deno.test("call names the argument that is wrong, even after a good call", async () => {
  const kernel = await loadAccumulate();
  const { device } = kernel;
  const x = device.array(int32s(1, 2));
  const y = device.empty([2], "int32");
  const disposed = device.empty([2], "int32");
  disposed.dispose();
  kernel.call(x, y);
  const cases: [unknown[], string][] = [
    [[x], `call() of kernel "accumulate" takes 2 device arrays (x, y), but got 1`],
    [[int32s(1, 2), y], `Input "x" of kernel "accumulate" must be a device array`],
    [[x, undefined], `Output "y" of kernel "accumulate" must be a device array`],
    [[x, disposed], `Output "y" of kernel "accumulate" has been disposed`],
    [[new WasmDevice().array(int32s(1, 2)), y], `Input "x" of kernel "accumulate" is on another device`],
    [[x, x], `Output "y" of kernel "accumulate" overlaps input "x"`],
    [[x, device.empty([2])], `Output "y" of kernel "accumulate" must have dtype int32, but has float32`],
    [[x, device.empty([2, 1], "int32")], "must have shape [n], of rank 1, but has [2, 1]"],
    [[x, device.empty([1], "int32")], `must have shape [n] with n = 2 from "x", but has [1]`],
  ];
  for (const [args, message] of cases) assertThrows(() => kernel.call(...args as DeviceArray[]), Error, message);
  kernel.call(x, y);
  assertEquals((await y.read()).data, Int32Array.of(2, 4));
});

Deno.test("one array may be two inputs, but not two outputs", async () => {
  const [reads, writes] = await Promise.all([false, true].map((isOutput) => withParams(() => ({ isOutput }))));
  using x = reads.device.array(int32s(1));
  reads.call(x, x);
  assertThrows(() => writes.call(x, x), TypeError, `Output "x" of kernel "accumulate" overlaps output "y"`);
});

Deno.test("run names the argument that is wrong", async () => {
  const kernel = await loadAccumulate();
  await assertRejects(() => kernel.run(), TypeError, "takes 1 host tensor (x), but got 0");
  await assertRejects(() => kernel.run(int32s(1), int32s(1)), TypeError, "takes 1 host tensor (x), but got 2");
  await assertRejects(
    () => kernel.run({ ...int32s(1), shape: [2] }),
    RangeError,
    `"x" of kernel "accumulate" has shape`,
  );
  const bytes = { data: Uint8Array.of(1), shape: [1] };
  await assertRejects(() => kernel.run(bytes), TypeError, "must have dtype int32, but has uint8");
  const masked = await withParams(() => ({ dtype: "bool" }));
  await assertRejects(() => masked.run(bytes), TypeError, `Give it dtype: "bool"`);
});

Deno.test("a run that fails frees its memory", async () => {
  const kernel = await loadAccumulate(new WasmDevice({ maxBytes: 2 ** 16 }));
  await kernel.run(int32s(1));
  const before = kernel.device.bytesInUse;
  await assertRejects(() => kernel.run(int32s(1, -5)), RangeError, `Kernel "accumulate": found -5, which is negative`);
  const large = { data: new Int32Array(10_000), shape: [10_000] };
  await assertRejects(() => kernel.run(large), RangeError, `Output "y" of kernel "accumulate" needs 40000 bytes`);
  assertEquals(kernel.device.bytesInUse, before);
  assertEquals((await kernel.run(int32s(8)))[0].data[0], 8);
});

Deno.test("the scratch area grows with sizes and threads, and too much is refused", async () => {
  const device = new WasmDevice();
  const threadBytes = ["mul", ["mul", { size: 0 }, { size: 0 }], 64] as const;
  const kernel = await loadWasmKernel({ ...ACCUMULATE, threadBytes }, { device, threads: 2 });
  const runAt = (n: number) => kernel.run({ data: new Int32Array(n), shape: [n] });
  for (const n of [1, 10, 3]) await runAt(n);
  assertEquals(device.bytesInUse, 64 + 2 * 100 * 64);
  await assertRejects(() => runAt(2 ** 13), RangeError, `The scratch area of kernel "accumulate" needs 8589934656`);
  assertEquals((await kernel.run(int32s(8)))[0].data[0], 8);
});
