import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { WebGpuDevice, WebGpuError } from "../../../../mod.ts";
import { loadWebGpuKernel } from "../../../../targets/runtime/webgpu/kernel.ts";
import { randomTensor } from "../../../support/tensors.ts";
import { freshDevice, gpuTest, spyOn } from "./devices.ts";
import { INCREMENT, ints, LOOPED } from "./images.ts";

const { STORAGE, COPY_SRC, COPY_DST } = GPUBufferUsage;
const ownBuffer = ({ gpu }, size, usage = STORAGE | COPY_SRC | COPY_DST) => gpu.createBuffer({ size, usage });

gpuTest("arrays of every width and odd length come back as they went in", async () => {
  using device = await freshDevice();
  const tensors = ["bool", "int8", "uint16", "float32", "int64"].flatMap((dtype) =>
    [[], [0], [3], [7, 3], [5001]].map((shape) => randomTensor(shape, dtype))
  );
  assertEquals(await Promise.all(tensors.map((tensor) => device.array(tensor).read())), tensors);
  const shared = new Uint8Array(new SharedArrayBuffer(9)).fill(4, 2).subarray(1, 8);
  assertEquals((await device.array({ data: shared, shape: [7] }).read()).data, Uint8Array.of(0, 4, 4, 4, 4, 4, 4));
});

gpuTest("freed buffers are reused, zeroed for empty(), and kept only up to the bound", async () => {
  using device = await freshDevice({ maxPoolBytes: 2 ** 20 });
  const created = spyOn(device.gpu, "createBuffer");
  device.array({ data: new Int32Array(1000).fill(9), shape: [1000] }).dispose();
  using similar = device.empty([990], "int32");
  assertEquals(created.length, 1);
  assertEquals((await similar.read()).data, new Int32Array(990));
  for (let n = 1; n < 300; n++) device.empty([500 * n]).dispose();
  assert(device.bytesPooled > 0 && device.bytesPooled <= 2 ** 20, `the pool has ${device.bytesPooled} bytes`);
  assertEquals(device.bytesInUse, 3968);
  await device.finish();
});

gpuTest("a wrapped buffer is used in place, in order with its owner's commands, and stays its owner's", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(INCREMENT, { device });
  const buffer = ownBuffer(device, 272);
  const x = device.wrap(buffer, [2], "int32", 256);
  const y = device.empty([2], "int32");
  device.gpu.queue.writeBuffer(buffer, 256, Int32Array.of(1, 2));
  kernel.call(x, y);
  device.gpu.queue.writeBuffer(buffer, 256, Int32Array.of(50, 60));
  assertEquals([x.buffer, x.offset, await y.read()], [buffer, 256, ints(2, 3)]);
  x.dispose();
  assertEquals(await device.wrap(buffer, [2], "int32", 256).read(), ints(50, 60));
});

gpuTest("an array's own buffer shows the calls made before, and never becomes another array's", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(INCREMENT, { device });
  const x = device.array(ints(4));
  const y = device.empty([1], "int32");
  const copy = ownBuffer(device, 16);
  kernel.call(x, y);
  const { buffer } = y;
  const encoder = device.gpu.createCommandEncoder();
  encoder.copyBufferToBuffer(buffer, 0, copy, 0, 4);
  device.gpu.queue.submit([encoder.finish()]);
  y.dispose();
  assert(device.empty([1], "int32").buffer !== buffer);
  assertEquals(await device.wrap(copy, [1], "int32").read(), ints(5));
});

gpuTest("one buffer cannot be both read and written by a call, even in different parts", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(INCREMENT, { device });
  const own = device.empty([128], "int32");
  const [x, y] = [0, 256].map((offset) => device.wrap(own.buffer, [4], "int32", offset));
  assertThrows(() => kernel.call(x, y), TypeError, `overlaps input "X"`);
  assertThrows(() => kernel.call(own, device.wrap(own.buffer, [128], "int32")), TypeError, `overlaps input "X"`);
});

gpuTest("a buffer that cannot serve is refused, with what it lacks", async () => {
  using device = await freshDevice();
  assertThrows(() => device.wrap(new Float32Array(4), [4]), TypeError, "takes a GPUBuffer, but got Float32Array");
  assertThrows(() => device.wrap(ownBuffer(device, 16, COPY_DST), [4]), TypeError, "GPUBufferUsage.STORAGE");
  assertThrows(() => device.wrap(ownBuffer(device, 20), [5]), RangeError, "a buffer of 32 bytes, but got one of 20");
  assertThrows(() => device.wrap(ownBuffer(device, 512), [4], "float32", 16), RangeError, "multiple of 256 bytes");
  const sealed = device.wrap(ownBuffer(device, 16, STORAGE), [1], "int32");
  await assertRejects(() => sealed.read(), TypeError, "GPUBufferUsage.COPY_SRC");
  assertThrows(() => sealed.write(ints(1)), TypeError, "GPUBufferUsage.COPY_DST");
  const copying = await loadWebGpuKernel(LOOPED, { device });
  assertThrows(() => copying.call(sealed, device.empty([1], "int32")), TypeError, `Input "X" of kernel "looped" needs`);
  assertThrows(() => device.empty([2 ** 25 + 1]), RangeError, "maxStorageBufferBindingSize is 134217728");
  assertThrows(() => new WebGpuDevice({}), TypeError, "call WebGpuDevice.request()");
  assertThrows(() => new WebGpuDevice(device.gpu, { maxPoolBytes: NaN }), RangeError, "maxPoolBytes");
});

gpuTest("kernels on one GPUDevice share arrays, and leave its owner's error scopes alone", async () => {
  using owner = await freshDevice();
  const { gpu } = owner;
  gpu.pushErrorScope("validation");
  const [first, second] = await Promise.all([INCREMENT, LOOPED].map((i) => loadWebGpuKernel(i, { device: gpu })));
  assert(first.device === second.device && first.device.gpu === gpu);
  const dead = ownBuffer(owner, 16);
  dead.destroy();
  await assertRejects(() => first.device.wrap(dead, [1]).read(), WebGpuError, "invalid");
  assertEquals(await gpu.popErrorScope(), null);
});

gpuTest("a requested device has its adapter's limits, not the defaults", async () => {
  const adapter = await navigator.gpu.requestAdapter({ powerPreference: "high-performance" });
  const { gpu } = await WebGpuDevice.request();
  const facts = ({ limits, features }) => [limits.maxComputeWorkgroupStorageSize, features.has("shader-f16")];
  assertEquals(facts(gpu), facts(adapter));
  gpu.destroy();
});
