import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { WebGpuError } from "../../../../mod.ts";
import { loadWebGpuKernel } from "../../../../targets/runtime/webgpu/kernel.ts";
import { decodeStatus } from "../../../../targets/runtime/webgpu/status.ts";
import { freshDevice, gpuTest } from "./devices.ts";
import { CHECKED, dispatch, image, INCREMENT, ints } from "./images.ts";

async function assertFault(promise, kind, message) {
  assertEquals((await assertRejects(() => promise, WebGpuError, message)).kind, kind);
}

gpuTest("a failed check spoils all that is computed from it and nothing else, until it is overwritten", async () => {
  using device = await freshDevice();
  const [checked, increment] = await Promise.all([CHECKED, INCREMENT].map((i) => loadWebGpuKernel(i, { device })));
  const [bad, good, y, z, other] = [-4, 4, 0, 0, 0].map((value) => device.array(ints(value)));
  checked.call(bad, y);
  increment.call(y, z);
  checked.call(good, other);
  for (const array of [z, y, z]) await assertRejects(() => array.read(), RangeError, "the value -4 is negative");
  assertEquals(await other.read(), ints(4));
  y.write(ints(1));
  increment.call(y, z);
  assertEquals(await z.read(), ints(2));
  await device.finish();
});

gpuTest("finish() throws, once, a fault that no read has thrown", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(CHECKED, { device });
  const [y, z] = [0, 0].map((value) => device.array(ints(value)));
  kernel.call(device.array(ints(-1)), y);
  kernel.call(device.array(ints(-2)), z);
  await assertRejects(() => y.read(), RangeError, "-1 is negative");
  await assertRejects(() => device.finish(), RangeError, "-2 is negative");
  await device.finish();
});

Deno.test("a failed check shows each of its values as its dtype has it", () => {
  const failures = [{}, { message: [0, " ", 1, " ", 2, " ", 3], dtypes: ["int8", "uint32", "int64", "float32"] }];
  const status = new Uint8Array(Int32Array.of(1, 1, -3, 0, -1, 0, 1, -(2 ** 30), 0x3fc00000, 0, 0, 0).buffer);
  const { message } = decodeStatus(image("k", { failures }), status);
  assertEquals(message, `Kernel "k": -3 4294967295 -4611686018427387903 1.5`);
});

gpuTest("a shader that does not compile, or does not fit the device, is reported with the reason", async () => {
  using device = await freshDevice();
  const load = (parts) => loadWebGpuKernel(image("k", parts), { device });
  await assertFault(load({ steps: [dispatch("y[i] = misspelt;")] }), "validation", "misspelt");
  const step = dispatch("y[i] = 1;");
  await assertFault(
    load({ steps: [{ ...step, code: step.code.replace("size(64)", "size(512)") }] }),
    "validation",
    "512",
  );
  await assertFault(load({ features: ["shader-f16"] }), "unavailable", `needs the feature "shader-f16"`);
  assertEquals(await (await load({ steps: [step] })).run(ints(0)), [ints(1)]);
});

gpuTest("a call on a destroyed buffer fails alone, and gives no zeros", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(INCREMENT, { device });
  const [x, before, y, after] = [1, 0, 0, 0].map((value) => device.array(ints(value)));
  const buffer = device.gpu.createBuffer({ size: 16, usage: GPUBufferUsage.STORAGE });
  buffer.destroy();
  kernel.call(x, before);
  kernel.call(device.wrap(buffer, [1], "int32"), y);
  kernel.call(x, after);
  await assertFault(y.read(), "validation", "Cannot run the queued work");
  assertEquals([await before.read(), await after.read()], [ints(2), ints(2)]);
});

/** A software adapter has all of the host's memory, so this stands in for a GPU that has no room for a big buffer. */
function refuseBuffersOver(gpu, bytes) {
  const [create, push, pop] = [gpu.createBuffer, gpu.pushErrorScope, gpu.popErrorScope].map((f) => f.bind(gpu));
  const scopes = [];
  gpu.pushErrorScope = (filter) => (scopes.push({ filter }), push(filter));
  gpu.popErrorScope = () => {
    const { error } = scopes.pop();
    return pop().then((real) => error ?? real);
  };
  gpu.createBuffer = (descriptor) => {
    const buffer = create(descriptor);
    if (descriptor.size <= bytes) return buffer;
    scopes.findLast(({ filter }) => filter === "out-of-memory").error = { message: "no room" };
    buffer.destroy();
    return buffer;
  };
  return () => gpu.createBuffer = create;
}

gpuTest("lack of memory fails the run that met it, and the device works afterwards", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(INCREMENT, { device });
  const big = { data: new Int32Array(10_000), shape: [10_000] };
  const makeRoom = refuseBuffersOver(device.gpu, 20_000);
  const [before, failing, after] = [ints(1), big, ints(2)].map((input) => kernel.run(input));
  await assertFault(failing, "out-of-memory", `bytes for input "X" of kernel "increment": the GPU is out of memory`);
  assertEquals([await before, await after], [[ints(2)], [ints(3)]]);
  const array = device.empty([10_000]);
  await assertFault(array.read(), "out-of-memory", "the array asked of empty()");
  array.dispose();
  makeRoom();
  assertEquals((await kernel.run(big))[0].data, new Int32Array(10_000).fill(1));
});

gpuTest("a lost device fails what waits and what comes later, and the next kernel gets a new one", async () => {
  const kernel = await loadWebGpuKernel(INCREMENT);
  const { device } = kernel;
  const x = device.array(ints(1));
  const y = device.array(ints(0));
  const waiting = [kernel.run(ints(1)), device.finish()];
  kernel.call(x, y);
  device.gpu.destroy();
  const later = [y.read(), kernel.run(ints(1)), device.time(() => kernel.call(x, y))];
  await Promise.all([...waiting, ...later].map((promise) => assertFault(promise, "lost", "it was destroyed")));
  for (const use of [() => kernel.call(x, y), () => x.write(ints(1)), () => device.empty([1])]) {
    assertStringIncludes(assertThrows(use, WebGpuError).message, "on a new device");
  }
  x.dispose();
  const again = await loadWebGpuKernel(INCREMENT);
  assert(again.device !== device);
  assertEquals(await again.run(ints(1)), [ints(2)]);
});
