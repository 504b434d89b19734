import { assertEquals } from "@std/assert";
import { WasmDevice } from "../../../targets/runtime/wasm_device.ts";
import { loadWasmKernel } from "../../../targets/runtime/wasm_kernel.ts";
import { ACCUMULATE, int32s } from "./images.ts";

Deno.test("the dtype of an array is in its TypeScript type", async () => {
  const device = new WasmDevice();
  const ints: Int32Array = (await device.array(int32s(1)).read()).data;
  const floats: Float32Array = (await device.empty([1]).read()).data;
  const pixels: Uint8Array = (await device.array({ data: Uint8ClampedArray.of(9), shape: [] }).read()).data;
  assertEquals([ints, floats, pixels], [Int32Array.of(1), Float32Array.of(0), Uint8Array.of(9)]);
});

Deno.test("the results of run are typed by the kernel's outputs", async () => {
  const kernel = await loadWasmKernel<["int32"]>(ACCUMULATE, { threads: 1 });
  const results = await kernel.run(int32s(4));
  const data: Int32Array = results[0].data;
  // @ts-expect-error: there is one output
  assertEquals([data, results[1]], [Int32Array.of(4), undefined]);
});
