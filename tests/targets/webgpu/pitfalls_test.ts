// What goes wrong on WebGPU in other runtimes, under the default limits and through both shader compilers.

import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { build, lower, Schedule, te, tir, verifyGpuCode } from "../../../mod.ts";
import { checkOnGpu } from "../../schedule/property/gpu_run.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { freshDevice, gpuTest, spyOn } from "../runtime/webgpu/devices.ts";
import { onEachHost } from "./wgsl/hosts.ts";
import { assertAgrees, mapOf } from "./wgsl/maps.ts";

const n = te.sizeVar("n");

function rowSums(rows, columns, steps) {
  const X = te.placeholder([rows, columns], { name: "X", dtype: "int32" });
  const k = te.reduceAxis([0, columns], "k");
  const func = te.createPrimFunc([X, te.compute([rows], (i) => te.sum(X(i, k), k), { name: "S" })]);
  const sch = new Schedule(func);
  steps(sch, sch.getBlock("S"), ...sch.getLoops(sch.getBlock("S")));
  return { func, program: sch };
}

gpuTest("20 million values, and more workgroups than one dimension holds", async () => {
  using device = await freshDevice();
  const X = te.placeholder([n], { dtype: "int32" });
  const func = te.createPrimFunc([X, te.compute([n], (i) => X(i).mul(3).add(i))]);
  const data = new Int32Array(20_000_003).map((_, i) => i % 1000);
  // With 64 threads for as many values, the unscheduled function needs 312,501 workgroups.
  for (const program of [func, new Schedule(func)]) {
    const [y] = await (await build(program, { device })).run({ data, shape: [data.length] });
    assertEquals([y.shape, y.data.findIndex((value, i) => value !== data[i] * 3 + i)], [[data.length], -1]);
  }
});

gpuTest("an array past the limit on a binding is refused by name", async () => {
  using device = await freshDevice();
  assertThrows(() => device.empty([2 ** 25 + 4]), RangeError, "maxStorageBufferBindingSize");
});

Deno.test("a workgroup past the limits is refused, with the limit's name", () => {
  const threads = (count) => rowSums(count, 1, (sch, _, i) => sch.bind(i, "threadIdx.x")).program;
  verifyGpuCode(threads(256));
  assertThrows(() => verifyGpuCode(threads(257)), RangeError, "maxComputeWorkgroupSizeX is 256");

  const tile = (columns) =>
    rowSums(4, columns, (sch, block, i) => {
      sch.bind(i, "threadIdx.x");
      sch.computeAt(sch.cacheRead(block, 0, "shared"), i);
    }).program;
  verifyGpuCode(tile(1024));
  assertThrows(() => verifyGpuCode(tile(1025)), RangeError, "maxComputeWorkgroupStorageSize is 16384");
  verifyGpuCode(tile(1025), { target: "webgpu -max-compute-workgroup-storage-size=32768" });
});

gpuTest("float64 and host calls are refused by name", async () => {
  const wide = te.placeholder([4], { name: "wide", dtype: "float64" });
  const narrowed = te.createPrimFunc([wide, te.compute([4], (i) => wide(i).cast("float32"))]);
  await assertRejects(() => build(narrowed, { target: "webgpu" }), TypeError, `"wide" is float64`);
  const tracing = te.createPrimFunc([te.extern([1], (_, ir) => ir.trace("here"))]);
  await assertRejects(() => build(tracing, { target: "webgpu" }), TypeError, `the host function "trace"`);
});

gpuTest("a run of several dispatches waits once, and the next makes no buffer", async () => {
  using device = await freshDevice();
  const X = te.placeholder([64, 64]);
  const kernel = await build(te.createPrimFunc([X, te.ops.softmax(te.ops.matmul(X, X))]), { device });
  assert(kernel.source().split("@compute").length > 2);
  await kernel.run(randomTensor([64, 64]));
  const spies = [spyOn(device.gpu.queue, "submit"), spyOn(device.gpu, "createBuffer")];
  await kernel.run(randomTensor([64, 64]));
  assertEquals(spies.map((calls) => calls.length), [1, 0]);
});

Deno.test("a thread's accumulator is one value, though the grid has a tail", () => {
  const X = te.placeholder([1, 3000]);
  const k = te.reduceAxis([0, 200]);
  const func = te.createPrimFunc([X, te.compute([1, 1001], (i, j) => te.max(X(i, j.add(k.mul(10))), k))]);
  assertEquals(lower(func, { target: "webgpu" }).scratch, []);
});

gpuTest("a default matmul goes through workgroup memory in vectors", async () => {
  const A = te.placeholder([1024, 256]);
  const B = te.placeholder([256, 1024]);
  const source = (await build(te.createPrimFunc([A, B, te.ops.matmul(A, B)]), { target: "webgpu" })).source();
  for (const text of ["var<workgroup>", "workgroupBarrier()", "vec4"]) assertStringIncludes(source, text);
});

onEachHost("Pitfalls", {
  "12 inputs fit 8 bindings, and one that is not used does no harm": (host) => {
    const columns = Array.from({ length: 13 }, () => te.placeholder([n], { dtype: "int32" }));
    const total = te.compute([n], (i) => columns.slice(1).map((X) => X(i)).reduce((sum, x) => sum.mul(3).add(x)));
    const inputs = columns.map((_, seed) => randomTensor([1001], "int32", seed));
    return assertAgrees(host, { func: te.createPrimFunc([...columns, total]), inputs });
  },

  "threads in a tail still reach the barriers": (host) => {
    const scheduled = rowSums(n, 10, (sch, block, i, k) => {
      const [group, thread] = sch.split(i, [null, 8]);
      sch.bind(group, "blockIdx.x");
      sch.bind(thread, "threadIdx.x");
      sch.computeAt(sch.cacheRead(block, 0, "shared"), sch.split(k, [null, 4])[0]);
    });
    return assertAgrees(host, { ...scheduled, inputs: [randomTensor([13, 10], "int32")] });
  },

  "tanh of a large value and pow of a negative base are right": async (host) => {
    const inputs = [tensorOf([1e3, -1e30, Infinity, -2, -2, -2, -0.5, 0]), tensorOf([1, 0, 2, 5, 4, 0.5, -3, 0])];
    const func = mapOf([(x) => tir.tanh(x), (x) => tir.sigmoid(x), (x, y) => tir.pow(x, y)], inputs);
    assertTensorsClose(await host.compile(func)(...inputs), tir.interpret(func, ...inputs), 1e-5);
  },

  "int64 indices and bool masks work": async (host) => {
    const X = te.placeholder([4], { dtype: "int8" });
    const [I, M] = ["int64", "bool"].map((dtype) => te.placeholder([3], { dtype }));
    const run = host.compile(te.createPrimFunc([X, I, M, te.compute([3], (i) => tir.select(M(i), X(I(i)), -1))]));
    const x = tensorOf([10, 20, 30, -128], [4], "int8");
    const mask = tensorOf([1, 0, 1], [3], "bool");
    assertEquals(valuesOf((await run(x, tensorOf([3n, 1n, 0n], [3], "int64"), mask))[0]), [-128, -1, 10]);
    await assertRejects(() => run(x, tensorOf([2n ** 32n, 0n, 0n], [3], "int64"), mask), RangeError, "4294967296");
  },

  "no name of the user's breaks a shader": (host) => {
    const names = ["loop", "__x", "vec4", "a b\n*/ // @", "main", "select", "1st", "größe", "_", "workgroupBarrier"];
    const size = te.sizeVar("let");
    const columns = names.map((name) => te.placeholder([size], { name, dtype: "int32" }));
    const k = te.reduceAxis([0, size], "fn");
    const total = te.compute([size], (array) => te.sum(columns.reduce((sum, X) => sum.add(X(k)), array), k), {
      name: "}\n",
    });
    const inputs = columns.map((_, seed) => randomTensor([70], "int32", seed));
    return assertAgrees(host, { func: te.createPrimFunc([...columns, total], "struct\n"), inputs });
  },
});

gpuTest("a double-buffered tile in workgroup memory is filled a step ahead, with no race", async () => {
  const X = te.placeholder([16, 40], { name: "X", dtype: "int32" });
  const W = te.placeholder([40], { name: "W", dtype: "int32" });
  const k = te.reduceAxis([0, 40], "k");
  const func = te.createPrimFunc([X, W, te.compute([16], (i) => te.sum(X(i, k).mul(W(k)), k), { name: "S" })]);
  const sch = new Schedule(func);
  const sum = sch.getBlock("S");
  const [rows, depth] = sch.getLoops(sum);
  const [group, thread] = sch.split(rows, [null, 8]);
  const [step] = sch.split(depth, [null, 8]);
  sch.bind(group, "blockIdx.x");
  sch.bind(thread, "threadIdx.x");
  const fetch = sch.cacheRead(sum, "W", "shared");
  sch.computeAt(fetch, step);
  sch.bind(sch.getLoops(fetch).at(-1), "threadIdx.x");
  assertStringIncludes(tir.print(lower(sch, { target: "webgpu" })), "shared int32[8]");
  sch.annotate(fetch, "doubleBuffer", true);
  assertStringIncludes(tir.print(lower(sch, { target: "webgpu" })), "shared int32[16]");
  const inputs = [randomTensor([16, 40], "int32"), randomTensor([40], "int32", 2)];
  await checkOnGpu(sch, "webgpu", inputs, tir.interpret(func, ...inputs));
});
