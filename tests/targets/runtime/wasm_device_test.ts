import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { ARRAY_CLASSES } from "../../../support/typed_arrays.ts";
import type { HostInput } from "../../../targets/runtime/host_tensor.ts";
import { WasmDevice } from "../../../targets/runtime/wasm_device.ts";
import { DTYPES } from "../../../tir/dtype.ts";
import { int32s } from "./images.ts";

Deno.test("an array of any dtype gives back what was put in", async () => {
  const device = new WasmDevice();
  for (const dtype of DTYPES) {
    const data = new ARRAY_CLASSES[dtype](6);
    new Uint8Array(data.buffer).set([1, 0, 1, 1, 0, 1]);
    using array = device.array({
      data,
      shape: [2, 3],
      dtype: ["bool", "bfloat16"].includes(dtype) ? dtype : undefined,
    });
    assertEquals(await array.read(), { data, shape: [2, 3], dtype });
  }
  assertEquals(device.bytesInUse, 0);
});

Deno.test("reads and writes are copies", async () => {
  const source = int32s(1, 2);
  using array = new WasmDevice().array(source);
  source.data[0] = 9;
  source.shape[0] = 9;
  const before = await array.read();
  array.write({ data: Int32Array.of(0, 3, 4).subarray(1), shape: [2] });
  assertEquals([[...before.data], [...(await array.read()).data]], [[1, 2], [3, 4]]);
  assert(before.data.buffer instanceof ArrayBuffer);
});

Deno.test("freed memory is reused, and reads as zeros", async () => {
  const device = new WasmDevice({ maxBytes: 2 ** 16 });
  for (let length = 15_000; length < 15_100; length += 7) {
    using array = device.empty([length], "int32");
    assert((await array.read()).data.every((value) => value === 0));
    array.write({ data: new Int32Array(length).fill(-1), shape: [length] });
  }
});

Deno.test("arrays outlive the memory's growth", async () => {
  for (const shared of [true, false]) {
    const device = new WasmDevice({ shared });
    using small = device.array(int32s(1, 2, 3));
    using _large = device.empty([1000, 1000]);
    assertEquals((await small.read()).data, Int32Array.of(1, 2, 3));
  }
});

Deno.test("a disposed array is refused, and disposing twice frees once", async () => {
  const device = new WasmDevice();
  const array = device.array(int32s(1));
  array.dispose();
  using next = device.array(int32s(2));
  array.dispose();
  await assertRejects(() => array.read(), TypeError, "has been disposed");
  assertThrows(() => array.write(int32s(3)), TypeError, "has been disposed");
  assertEquals([device.bytesInUse, (await next.read()).data[0]], [64, 2]);
});

Deno.test("a tensor that disagrees with itself is refused", () => {
  const device = new WasmDevice();
  const data = new Float32Array(6);
  const cases: [unknown, string][] = [
    [data, "must be a host tensor, { data, shape }, but got Float32Array"],
    [null, "must be a host tensor, { data, shape }, but got Null"],
    [{ data: [1, 2], shape: [2] }, "needs typed array data, but got Array"],
    [{ data }, "needs an array as its shape, but got Undefined"],
    [{ data, shape: [2, 2] }, "has shape [2, 2], which needs 4 values, but its data has 6"],
    [{ data, shape: [-2, -3] }, "extents must be integers from 0 to 2^30"],
    [{ data, shape: [1.5, 4] }, "extents must be integers from 0 to 2^30"],
    [{ data, shape: [6], dtype: "int32" }, "needs Int32Array data, but got Float32Array"],
    [{ data, shape: [6], dtype: "toString" }, `unknown dtype "toString". Use one of float32`],
    [{ data: Uint8Array.of(1, 255), shape: [2], dtype: "bool" }, "must hold 0 or 1, but has 255 at 1"],
  ];
  for (const [tensor, message] of cases) assertThrows(() => device.array(tensor as HostInput), Error, message);
  assertEquals(device.bytesInUse, 0);
});

Deno.test("write needs the array's own shape and dtype", () => {
  using array = new WasmDevice().empty([2]);
  assertThrows(() => array.write(int32s(1, 2)), TypeError, "must be float32 [2], but is int32 [2]");
  assertThrows(() => array.write({ data: new Float32Array(2), shape: [1, 2] }), TypeError, "but is float32 [1, 2]");
});

Deno.test("more memory than Wasm has is refused, and the device still works", async () => {
  const device = new WasmDevice();
  assertThrows(() => device.empty([2 ** 30]), RangeError, "needs 4294967296 bytes, but Wasm is out of memory");
  assertThrows(() => device.empty([2 ** 16, 2 ** 15], "uint8"), RangeError, "under 2^31 elements");
  assertThrows(() => new WasmDevice({ maxBytes: 2 ** 33 }), RangeError, "maxBytes must be from 1 to 2^32");
  assertEquals((await device.array(int32s(7)).read()).data[0], 7);
});
