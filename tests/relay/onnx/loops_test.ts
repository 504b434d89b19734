// Loops that become one kernel, held to onnxruntime-web and to the interpreter.

import { assert, assertEquals, assertRejects } from "@std/assert";
import { relay, te, tir } from "../../../mod.ts";
import { graph, node, onnxFile } from "../../support/onnx_file.ts";
import { openJudge } from "../../support/onnxruntime.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { assertExecutorsAgree, runBuilt } from "../executors.ts";

const { op } = relay;
const INPUTS = 5;
const WIDTH = 10;
const GATES = { RNN: 1, GRU: 3, LSTM: 4 };
const COUNTER = { shape: [], dtype: "int64" };
const FLAG = { shape: [], dtype: "bool" };

let seed = 0;
const floats = (...shape) => randomTensor(shape, "float32", ++seed, [-0.5, 0.5]);
const int64 = (value) => tensorOf([value], [], "int64");
const runsRounds = (executable) => executable.functions.length > 1;

/** Holds the file, as bytecode with no loop left in it, to both judges on each set of inputs. */
async function assertOneKernel(file, cases) {
  const module = relay.fromOnnx(file);
  const executable = relay.compileExecutable(module);
  assert(!runsRounds(executable), "The VM still runs the loop");
  using vm = await relay.loadVm(executable);
  await using judge = await openJudge(file);
  for (const inputs of cases) {
    const actual = await vm.run(inputs);
    const expected = await judge.run(inputs);
    assertTensorsClose(Object.values(actual), Object.keys(actual).map((name) => expected[name]), 1e-4);
  }
  const interpreted = relay.interpret(module, ...Object.values(cases[0]));
  assertTensorsClose(Object.values(await vm.run(cases[0])), [interpreted].flat(), 1e-4);
}

function recurrentFile(kind, attributes, { steps = "steps", batch = "batch", hasLengths = false } = {}) {
  const directions = attributes.direction === "bidirectional" ? 2 : 1;
  const rows = GATES[kind] * WIDTH;
  const outputs = kind === "LSTM" ? ["y", "h", "c"] : ["y", "h"];
  return onnxFile({
    inputs: {
      x: { shape: [steps, batch, INPUTS] },
      // Files often give the state's batch a name of its own.
      h0: { shape: [directions, typeof batch === "string" ? "rows" : batch, WIDTH] },
      ...hasLengths && { lengths: { shape: [batch], dtype: "int32" } },
    },
    weights: {
      w: floats(directions, rows, INPUTS),
      r: floats(directions, rows, WIDTH),
      b: floats(directions, 2 * rows),
    },
    nodes: [
      node(kind, `x,w,r,b,${hasLengths ? "lengths" : ""},h0`, String(outputs), { hidden_size: WIDTH, ...attributes }),
    ],
    outputs,
  });
}

function recurrentInputs(steps, batch, directions = 2, hasLengths = false) {
  const lengths = Array.from({ length: batch }, (_, i) => Math.max(steps - 2 * i, 1));
  return {
    x: floats(steps, batch, INPUTS),
    h0: floats(directions, batch, WIDTH),
    ...hasLengths && { lengths: tensorOf(lengths, [batch], "int32") },
  };
}

const BOTH = { direction: "bidirectional" };

for (
  const [kind, attributes, hasLengths] of [
    ["LSTM", BOTH, true],
    ["GRU", { ...BOTH, linear_before_reset: 1 }, false],
    ["GRU", { direction: "reverse" }, true],
    ["RNN", {}, false],
  ]
) {
  Deno.test(`${kind} ${JSON.stringify(attributes)} runs in one kernel for any batch and number of steps`, async () => {
    const directions = attributes.direction === "bidirectional" ? 2 : 1;
    const cases = [[3, 2], [1, 1], [7, 1], [6, 9]].map((sizes) => recurrentInputs(...sizes, directions, hasLengths));
    await assertOneKernel(recurrentFile(kind, attributes, { hasLengths }), cases);
  });
}

Deno.test("a built LSTM is right, and with no steps or no batch gives what the interpreter does", async () => {
  const module = relay.fromOnnx(recurrentFile("LSTM", BOTH));
  const { code, weights } = await relay.exportModel(module);
  using model = await relay.loadModel(code, { weights });
  for (const sizes of [[2, 3], [0, 2], [2, 0]]) {
    const inputs = recurrentInputs(...sizes);
    assertTensorsClose(Object.values(await model.run(inputs)), relay.interpret(module, inputs.x, inputs.h0), 1e-4);
  }
  await assertRejects(() => model.run({ ...recurrentInputs(2, 3), h0: floats(2, 2, WIDTH) }), RangeError);
});

Deno.test("a static GRU runs on the graph executor, on threads too, and is profiled and tuned by its groups", async () => {
  const module = relay.fromOnnx(recurrentFile("GRU", { ...BOTH, linear_before_reset: 1 }, { steps: 6, batch: 2 }));
  const ways = [{ optLevel: 1 }, { target: "wasm -threads=2" }].map((way) => ({ ...way, executor: "graph" }));
  await assertExecutorsAgree(module, Object.values(recurrentInputs(6, 2)), ways);
  const loops = (await relay.profile(module)).kernels.filter(({ name }) => name.startsWith("loop"));
  assertEquals(loops.map(({ flops }) => flops), [0, 1].map(() => 2 * 6 * 2 * WIDTH * 3 * WIDTH));
  assert(relay.extractTasks(module).some(({ name }) => name.includes("sigmoid")));
});

Deno.test("a fused loop is stored, loaded and interpreted like any graph", () => {
  const module = relay.fromOnnx(recurrentFile("RNN", {}));
  const stored = tir.loadJson(tir.saveJson(relay.optimize(module)));
  const inputs = Object.values(recurrentInputs(3, 2, 1));
  assertTensorsClose(relay.interpret(stored, ...inputs), relay.interpret(module, ...inputs), 1e-4);
});

testRequiring(await webGpuAdapter(), "on WebGPU the VM runs the rounds, even of a loop that was fused", async () => {
  const module = relay.fromOnnx(recurrentFile("RNN", {}, { steps: 5, batch: 2 }));
  assert(runsRounds(relay.compileExecutable(module, { target: "webgpu" })));
  await assertExecutorsAgree(relay.optimize(module), Object.values(recurrentInputs(5, 2, 1)), [{ target: "webgpu" }]);
});

Deno.test("a Scan stacks a new value, a state, a reshaped value, and one value twice", async () => {
  const body = graph({
    inputs: { sum: { shape: [6] }, row: { shape: [6] } },
    weights: { shape: tensorOf([2, 3], [2], "int64") },
    nodes: [
      node("Add", "sum,row", "next"),
      node("Identity", "sum", "old"),
      node("Identity", "next", "once"),
      node("Reshape", "next,shape", "twice"),
    ],
    outputs: ["next", "old", "once", "twice"],
  });
  const file = onnxFile({
    inputs: { start: { shape: [6] }, x: { shape: ["n", 6] } },
    nodes: [node("Scan", "start,x", "a,b,c,d", { body, num_scan_inputs: 1, scan_input_directions: [1] })],
    outputs: ["a", "b", "c", "d"],
  });
  await assertOneKernel(file, [4, 1, 9].map((n) => ({ start: floats(6), x: floats(n, 6) })));
});

Deno.test("a Scan in a Scan is one kernel", async () => {
  const inner = graph({
    inputs: { total: { shape: [2] }, pair: { shape: [2] } },
    nodes: [node("Mul", "pair,scale", "scaled"), node("Add", "total,scaled", "more"), node("Neg", "more", "part")],
    outputs: ["more", "part"],
  });
  const body = graph({
    inputs: { sum: { shape: [2] }, row: { shape: ["m", 2] } },
    nodes: [node("Tanh", "sum", "scale"), node("Scan", "sum,row", "next,parts", { body: inner, num_scan_inputs: 1 })],
    outputs: ["next", "parts"],
  });
  const file = onnxFile({
    inputs: { start: { shape: [2] }, x: { shape: ["n", "m", 2] } },
    nodes: [node("Scan", "start,x", "a,b", { body, num_scan_inputs: 1 })],
    outputs: ["a", "b"],
  });
  await assertOneKernel(file, [[3, 4], [1, 1], [2, 7]].map((sizes) => ({ start: floats(2), x: floats(...sizes, 2) })));
});

/** Its states change places in each round. */
function fibonacciFile({ stopsEarly, stacks, n }) {
  const body = graph({
    inputs: { i: COUNTER, go: FLAG, a: COUNTER, b: COUNTER },
    weights: { most: int64(100) },
    nodes: [
      node("Add", "a,b", "sum"),
      node("Identity", "a", "older"),
      node("Mul", "i,sum", "row"),
      stopsEarly ? node("Less", "sum,most", "more") : node("Identity", "go", "more"),
    ],
    outputs: ["more", "sum", "older", ...stacks ? ["row"] : []],
  });
  const outputs = ["y", "z", ...stacks ? ["rows"] : []];
  return onnxFile({
    inputs: n ? {} : { n: COUNTER },
    weights: { yes: tensorOf([1], [], "bool"), one: int64(1), ...n && { n } },
    nodes: [node("Loop", "n,yes,one,one", String(outputs), { body })],
    outputs,
  });
}

Deno.test("a Loop with a trip count stacks its outputs in one kernel", async () => {
  const file = fibonacciFile({ stacks: true });
  await assertOneKernel(file, [5, 1, 60].map((n) => ({ n: int64(n) })));
  for (const n of [0, -3]) {
    assertEquals((await runBuilt(relay.fromOnnx(file), [int64(n)])).map(valuesOf), [[1n], [1n], []]);
  }
  await assertRejects(() => runBuilt(relay.fromOnnx(file), [int64(2 ** 32 + 1)]), RangeError);
  await assertExecutorsAgree(relay.fromOnnx(fibonacciFile({ stacks: true, n: int64(7) })), [], [{ executor: "graph" }]);
});

Deno.test("a Loop that its data stops is one kernel, unless it stacks outputs", async () => {
  await assertOneKernel(fibonacciFile({ stopsEarly: true }), [50, 3, 0].map((n) => ({ n: int64(n) })));
  const stacking = relay.fromOnnx(fibonacciFile({ stopsEarly: true, stacks: true }));
  assert(runsRounds(relay.compileExecutable(stacking)));
  assertEquals((await runBuilt(stacking, [int64(50)]))[2].shape, [10]);
});

/** Applies `step` to the tensor so many times. It stops when its test holds, where an imported loop goes on. */
function repeated(count, start, step) {
  const i = relay.variable("i", [], "int32");
  const x = relay.variable("x", start.type);
  const loop = relay.recursive(
    [i, x],
    x.type,
    (self) => relay.ifThenElse(op.greaterEqual(i, count), x, relay.apply(self, [op.add(i, 1), step(x, i)])),
  );
  return relay.apply(loop, [relay.constant(0, "int32"), start]);
}

Deno.test("nested loops of one's own, in float16, are one kernel", async () => {
  const x = relay.variable("x", [te.sizeVar("n")], "float16");
  const halved = (value) => op.add(op.multiply(value, 0.5), x);
  const program = relay.func([x], repeated(4, x, (outer, i) => op.negative(repeated(i, outer, halved))));
  assertEquals(relay.compileExecutable(program).kernels.map(({ signature }) => signature.name), ["loop"]);
  await assertExecutorsAgree(
    program,
    [randomTensor([19], "float16")],
    [{ executor: "vm" }, { executor: "graph" }],
    1e-2,
  );
});

Deno.test("an index out of range fails in the round that uses it, and not before", async () => {
  const count = relay.variable("count", [], "int32");
  const table = relay.constant([1, 2, 3]);
  const program = relay.func([count], repeated(count, relay.constant(0), (sum, i) => op.add(sum, op.take(table, i))));
  const run = (n) => runBuilt(program, [tensorOf([n], [], "int32")], { executor: "graph" });
  assertEquals((await run(3)).map(valuesOf), [[6]]);
  await assertRejects(() => run(4), RangeError, "Index 3");
});

Deno.test("a round's parallel loops share their work, and write the right rows", async () => {
  const body = graph({
    inputs: { h: { shape: [64, 256] }, row: { shape: [256] } },
    weights: { w: floats(256, 256) },
    nodes: [node("MatMul", "h,w", "product"), node("Mul", "product,row", "sum"), node("Tanh", "sum", "next")],
    outputs: ["next", "sum"],
  });
  const inputs = { start: floats(64, 256), x: floats(5, 256) };
  const nodes = [node("Scan", "start,x", "a,b", { body, num_scan_inputs: 1 })];
  const file = onnxFile({ inputs, nodes, outputs: ["a", "b"] });
  const module = relay.fromOnnx(file);
  const target = "wasm -threads=2";
  assertEquals(relay.compileGraph(module, { target }).kernels.map(({ isParallel }) => isParallel), [true]);
  await using judge = await openJudge(file);
  const { a, b } = await judge.run(inputs);
  assertTensorsClose(await runBuilt(module, Object.values(inputs), { target }), [a, b], 1e-4);
});
