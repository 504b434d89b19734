import { assertEquals } from "@std/assert";
import { build, Target, te, WasmDevice } from "../../mod.ts";
import { freshDevice, gpuTest } from "../targets/runtime/webgpu/devices.ts";

const X = te.placeholder([1], { dtype: "int32" });
const negate = te.createPrimFunc([X, te.compute([1], (i) => X(i).neg())]);
const one = { data: Int32Array.of(1), shape: [1] };

Deno.test("a Wasm target or device gives a kernel of Wasm's type", async () => {
  const backends: "wasm"[] = [
    (await build(negate, { target: "wasm" })).backend,
    (await build(negate, { target: "wasm -threads=1" })).backend,
    (await build(negate, { target: "wasm/baseline" })).backend,
    (await build(negate, { target: { kind: "wasm", threads: 1 } })).backend,
    (await build(negate, { device: new WasmDevice() })).backend,
  ];
  assertEquals(new Set(backends), new Set(["wasm"]));
});

gpuTest("a WebGPU target or device gives a kernel of WebGPU's type", async () => {
  using device = await freshDevice();
  const backends: "webgpu"[] = [
    (await build(negate, { target: "webgpu" })).backend,
    (await build(negate, { target: "webgpu -subgroups=false" })).backend,
    (await build(negate, { target: { kind: "webgpu" } })).backend,
    (await build(negate, { device })).backend,
    (await build(negate, { target: Target.from("webgpu"), device: device.gpu })).backend,
  ];
  assertEquals(new Set(backends), new Set(["webgpu"]));
});

gpuTest("a kernel for a target known only at run time has what both kinds have, with its dtypes", async () => {
  for (const target of ["wasm", "webgpu"]) {
    const kernel = await build(negate, { target });
    using x = kernel.device.array(one);
    using y = kernel.device.empty([1], "int32");
    kernel.call(x, y);
    const results: Int32Array[] = [(await kernel.run(one))[0].data, (await y.read()).data];
    assertEquals(results, [Int32Array.of(-1), Int32Array.of(-1)]);
    // @ts-expect-error: only Wasm has threads
    assertEquals(kernel.threads, kernel.backend === "wasm" ? kernel.threads : undefined);
  }
});
