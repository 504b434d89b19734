import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { relay, WasmDevice } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { oracle } from "../oracle.ts";

const { constant, func, named, op, variable } = relay;
const X = tensorOf([1, -2], [1, 2]);

function compile() {
  const x = variable("x", [1, 2]);
  const hidden = named("hidden", () => op.matmul(x, constant(tensorOf([1, 2, 3, 4], [2, 2]))));
  return relay.compileGraph(func([x], named("last", () => op.negative(hidden)), { attrs: { outputNames: ["y"] } }), {
    optLevel: 0,
  });
}

async function answer(executor) {
  executor.setInput("x", X);
  await executor.run();
  return valuesOf(await executor.getOutput("y"));
}

Deno.test("a graph that went through JSON describes itself, runs, and shows any node's output", async () => {
  const compiled = compile();
  using executor = await relay.loadGraph({ ...compiled, graph: JSON.parse(JSON.stringify(compiled.graph)) });
  assertEquals(executor.inputs, [{ name: "x", kind: "tensor", dtype: "float32", shape: [1, 2] }]);
  assertEquals(executor.outputs.map(({ name }) => name), ["y"]);
  assertEquals(await answer(executor), [5, 6]);
  assertEquals((await executor.getNodeOutputs("hidden")).map(valuesOf), [[-5, -6]]);
});

Deno.test("a missing or wrong input, an unknown output and a disposed executor are refused", async () => {
  const executor = await relay.loadGraph(compile());
  await assertRejects(() => executor.run(), TypeError, 'Input "x" has not been set');
  assertThrows(() => executor.setInput("z", X), TypeError, 'The model takes "x": float32[1, 2]');
  assertThrows(() => executor.setInput("x", tensorOf([1, 2])), RangeError, "has shape [2]");
  await assertRejects(() => executor.getOutput("z"), RangeError, 'no output "z"');
  executor.dispose();
  assertThrows(() => executor.setInput("x", X), TypeError, "disposed");
});

Deno.test("params can be replaced and shared, and all memory comes back", async () => {
  const device = new WasmDevice();
  {
    using executor = await relay.loadGraph(compile(), { device });
    await answer(executor);
  }
  const scratch = device.bytesInUse;
  const first = await relay.loadGraph(compile(), { device });
  const second = await relay.loadGraph(compile(), { device });
  const [name] = Object.keys(first.params);
  assertThrows(() => first.loadParams({ [name]: tensorOf([1]) }), TypeError, "must be float32[2, 2]");
  first.loadParams({ [name]: tensorOf([1, 0, 0, 1], [2, 2]) });
  assertEquals([await answer(first), await answer(second)], [[-1, 2], [5, 6]]);
  const before = device.bytesInUse;
  second.shareParams(first);
  assert(device.bytesInUse < before);
  first.dispose();
  assertEquals(await answer(second), [-1, 2]);
  second.dispose();
  assertEquals(device.bytesInUse, scratch);
});

Deno.test("a long chain takes turns with a few tensors' memory", () => {
  const x = variable("x", [1024]);
  const chain = Array.from({ length: 50 }).reduce((value) => op.tanh(value), x);
  const { graph } = relay.compileGraph(func([x], chain), { optLevel: 0 });
  assertEquals([graph.nodes.length, graph.pools.reduce((total, { bytes }) => total + bytes, 0)], [50, 3 * 4096]);
});

Deno.test("a benchmark gives a time for each repeat, in either mode", async () => {
  using executor = await relay.loadGraph(compile());
  executor.setInput("x", X);
  for (const endToEnd of [false, true]) {
    const { results, min, median, max } = await executor.benchmark({
      repeats: 3,
      minRepeatMs: 1,
      cooldownMs: 1,
      endToEnd,
    });
    assertEquals([min, median, max], results.toSorted((a, b) => a - b));
  }
  await assertRejects(() => executor.benchmark({ repeats: 0 }), RangeError, "positive whole number");
});

testRequiring(
  await webGpuAdapter(),
  "a node runs on the device that it is placed on, with copies to and fro",
  async () => {
    const x = variable("x", [4, 4]);
    const root = func(
      [x],
      op.softmax(op.onDevice(op.matmul(op.exp(x), constant(randomTensor([4, 4]))), { device: "gpu" })),
    );
    const { graph } = relay.compileGraph(root, { devices: { gpu: "webgpu" } });
    const steps = graph.nodes.map(({ kernel, outputs }) =>
      `${kernel === undefined ? "copy to" : "run on"} ${graph.tensors[outputs[0]].device}`
    );
    assertEquals(steps, ["run on 0", "copy to 1", "run on 1", "copy to 0", "run on 0"]);
    using model = await relay.build(root, { devices: { gpu: "webgpu" } });
    const inputs = [1, 2].map((seed) => randomTensor([4, 4], "float32", seed));
    const outputs = await Promise.all(inputs.map((x) => model.run({ x })));
    assertTensorsClose(outputs.map(({ output }) => output), inputs.map((x) => oracle(root, x)), 1e-5);
    assertThrows(() => relay.compileGraph(root), Error, '"gpu"');
  },
);
