import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import fc from "fast-check";
import { WasmDevice } from "../../../../mod.ts";
import { bindTypes } from "../../../../targets/runtime/arguments.ts";
import { contextOf } from "../../../../targets/runtime/webgpu/device.ts";
import { loadWebGpuKernel } from "../../../../targets/runtime/webgpu/kernel.ts";
import { WebGpuProgram } from "../../../../targets/runtime/webgpu/program.ts";
import { freshDevice, gpuTest, spyOn } from "./devices.ts";
import { CHECKED, dispatch, image, INCREMENT, ints, LOOPED, TWO_STAGES } from "./images.ts";

const range = (n) => Array.from({ length: n }, (_, i) => i);

gpuTest("one kernel runs at any size, empty included, and frees what it used", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(TWO_STAGES, { device });
  for (const n of [3, 0, 200, 1]) {
    assertEquals(await kernel.run(ints(...range(n))), [ints(...range(n).map((x) => 2 * (x + 1)))]);
  }
  assertEquals(device.bytesInUse, 0);
});

gpuTest("runs that overlap keep their own inputs, outputs and faults", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(CHECKED, { device });
  const input = ints(0, 0);
  const runs = [5, -1, 6, -2, 7].map((value) => {
    input.data[1] = value;
    return kernel.run(input).then(([y]) => y.data[1], String);
  });
  const failure = (value) => `RangeError: Kernel "checked": the value ${value} is negative`;
  assertEquals(await Promise.all(runs), [5, failure(-1), 6, failure(-2), 7]);
});

gpuTest("a host loop gives each turn its own uniforms, over more than one batch", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(LOOPED, { device });
  const groups = spyOn(device.gpu, "createBindGroup");
  assertEquals(await kernel.run(ints(...range(1100))), [ints(...range(1100).map((x) => x + 1100 * 1099 / 2))]);
  assertEquals(groups.length, 1);
});

gpuTest("many calls take one submit, and the second time make no buffer or bind group", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(TWO_STAGES, { device });
  const a = device.array(ints(0));
  const b = device.array(ints(0));
  const infer = async () => {
    for (let i = 0; i < 200; i++) kernel.call(...i % 2 ? [b, a] : [a, b]);
    // Doubling 32 times leaves only the fixed point of x → 2(x + 1).
    assertEquals(await a.read(), ints(-2));
  };
  await infer();
  const spies = [
    spyOn(device.gpu.queue, "submit"),
    ...["createBuffer", "createBindGroup"].map((m) => spyOn(device.gpu, m)),
  ];
  await infer();
  assertEquals(spies.map((calls) => calls.length), [1, 0, 0]);
});

gpuTest("calls, writes, reads and frees take effect in the order that they were made", async () => {
  const slot = fc.nat(2);
  const action = fc.tuple(fc.constantFrom("call", "call", "write", "read", "array", "empty"), slot, slot, fc.nat(99));
  for (const maxPoolBytes of [0, 2 ** 20]) {
    using device = await freshDevice({ maxPoolBytes });
    const kernel = await loadWebGpuKernel(TWO_STAGES, { device });
    const property = fc.asyncProperty(fc.array(action, { minLength: 40 }), async (actions) => {
      const model = [1, 2, 3];
      const arrays = model.map((value) => device.array(ints(value)));
      const found = [];
      const expected = [];
      for (const [kind, i, j, value] of [...actions, ...range(3).map((i) => ["read", i])]) {
        if (kind === "read") {
          found.push(arrays[i].read());
          expected.push(ints(model[i]));
        } else if (kind === "call" && i !== j) {
          kernel.call(arrays[j], arrays[i]);
          model[i] = 2 * (model[j] + 1) | 0;
        } else if (kind === "write") {
          model[i] = value;
          arrays[i].write(ints(value));
        } else {
          arrays[i].dispose();
          arrays[i] = kind === "array" ? device.array(ints(value)) : device.empty([1], "int32");
          model[i] = kind === "array" ? value : 0;
        }
      }
      for (const array of arrays) array.dispose();
      assertEquals(await Promise.all(found), expected);
    });
    await fc.assert(property, { seed: 4, numRuns: 10 });
  }
});

gpuTest("arguments are checked as they are on Wasm, before anything is queued", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(INCREMENT, { device });
  const [x, y, long, gone] = [1, 1, 2, 1].map((n) => device.empty([n], "int32"));
  gone.dispose();
  assertThrows(() => kernel.call(x), TypeError, "takes 2 device arrays");
  assertThrows(() => kernel.call(x, long), RangeError, `with n = 1 from "X", but has [2]`);
  assertThrows(() => kernel.call(x, device.empty([1])), TypeError, "must have dtype int32");
  assertThrows(() => kernel.call(x, x), TypeError, `Output "Y" of kernel "increment" overlaps input "X"`);
  assertThrows(() => kernel.call(gone, y), TypeError, "has been disposed");
  assertThrows(() => kernel.call(ints(1), y), TypeError, "must be a device array");
  assertThrows(() => kernel.call(new WasmDevice().array(ints(1)), y), TypeError, "is on another device");
  await assertRejects(() => kernel.run({ data: new Int32Array(2), shape: [3] }), RangeError, "needs 3 values");
  assertEquals(await y.read(), ints(0));
});

gpuTest("sizes that the image or the device rules out are refused by the call", async () => {
  using device = await freshDevice();
  const N = { size: 0 };
  const step = dispatch("y[i] = x[i];");
  const cases = [
    [{ checks: [{ holds: ["sub", N, 2], message: ["n is ", N] }] }, `Kernel "k": n is 2`],
    [{ temporaries: [{ name: "T", bytes: ["mul", N, 2 ** 27] }] }, `Temporary "T" of kernel "k" takes 268435456 bytes`],
    [{ steps: [{ ...step, grid: [["mul", N, 40000], 1, 1] }] }, "80000×1×1 workgroups, but the device allows 65535"],
    [{ steps: [{ kind: "loop", extent: ["mul", N, 2 ** 29], steps: [step] }] }, "more than 2^20 dispatches"],
  ];
  for (const [parts, message] of cases) {
    const kernel = await loadWebGpuKernel(image("k", parts), { device });
    await assertRejects(() => kernel.run(ints(1, 2)), RangeError, message);
  }
  assertEquals(device.bytesInUse, 0);
});

gpuTest("shaders start compiling together, and each only once", async () => {
  using device = await freshDevice();
  const { gpu } = device;
  const compiles = spyOn(gpu, "createComputePipelineAsync");
  const blocking = spyOn(gpu, "createComputePipeline");
  const loading = [TWO_STAGES, INCREMENT].map((image) => WebGpuProgram.load(image, contextOf(device)));
  assertEquals(compiles.length, 2);
  await Promise.all([...loading, loadWebGpuKernel(TWO_STAGES, { device })]);
  assertEquals([compiles.length, blocking.length], [2, 0]);
});

gpuTest("a binding that the shader does not use is no fault", async () => {
  using device = await freshDevice();
  const kernel = await loadWebGpuKernel(image("constant", { steps: [dispatch("y[i] = 7;")] }), { device });
  assertEquals(await kernel.run(ints(1, 2)), [ints(7, 7)]);
});

gpuTest("an executor can see one region under several types, and read them with one wait", async () => {
  using device = await freshDevice();
  const context = contextOf(device);
  const program = await WebGpuProgram.load(INCREMENT, context);
  const a = context.allocate(64, "A");
  const b = context.allocate(64, "B");
  const planFor = (n) => program.plan(bindTypes(INCREMENT.signature, [{ shape: [n], dtype: "int32" }]));
  context.write(a, Int32Array.of(255, 2, 3));
  const submits = spyOn(device.gpu.queue, "submit");
  program.launch(planFor(3), [a, b]);
  program.launch(planFor(1), [b, a]);
  const outputs = await context.read([
    { region: a, shape: [1, 3], dtype: "int32" },
    { region: b, shape: [5], dtype: "uint8" },
  ]);
  assertEquals(outputs.map(({ data }) => data), [Int32Array.of(257, 2, 3), Uint8Array.of(0, 1, 0, 0, 3)]);
  assertEquals(submits.length, 1);
});

gpuTest("time() uses timestamps where the device has them, and the clock where not", async () => {
  for (const [source, requiredFeatures] of [["timestamp-query", ["timestamp-query"]], ["clock", []]]) {
    using device = await freshDevice({}, { requiredFeatures });
    const kernel = await loadWebGpuKernel(CHECKED, { device });
    const x = device.array(ints(3));
    const y = device.array(ints(0));
    const timing = await device.time(() => [1, 2].forEach(() => kernel.call(x, y)));
    assertEquals([timing.source, await y.read()], [source, ints(3)]);
    assert(timing.ms > 0 && Number.isFinite(timing.ms), `it took ${timing.ms} ms`);
    x.write(ints(-3));
    await assertRejects(() => device.time(() => kernel.call(x, y)), RangeError, "-3 is negative");
    await assertRejects(() => device.time(async () => {}), TypeError, "must not be async");
  }
});
