import { assert, assertAlmostEquals, assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { relay, tir } from "../../../mod.ts";
import { threefry } from "../../../relay/ops/random.ts";
import { float, graph, node, onnxFile } from "../../support/onnx_file.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, tensorOf, valuesOf } from "../../support/tensors.ts";

const COUNT = 20_000;
const seed = float(7);
const zeros = (...shape) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)), shape, dtype: "float32" });
const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
const imported = (contents) => relay.fromOnnx(onnxFile(contents));
const noise = (attributes) =>
  imported({ inputs: { x: { shape: ["n", 3] } }, nodes: [node("RandomNormalLike", "x", "y", attributes)] });

async function drawn(opType, attributes, x?) {
  const nodes = [node(opType, x ? "x" : "", "y", { seed, ...attributes })];
  using model = await relay.build(imported({ inputs: x ? { x } : {}, nodes }));
  return (await model.run(x ? { x } : {})).y;
}

/** The outputs of a run for each number of rows. */
async function runs(loading, rows) {
  using model = await loading;
  return await Array.fromAsync(rows, async (n) => (await model.run({ x: zeros(n, 3) })).y);
}

Deno.test("the generator gives Threefry's known answer for a key and a counter of zeros", () => {
  const words = relay.defineOperator({
    name: "test.threefry",
    pattern: "opaque",
    arity: 1,
    relation: ([x]) => x,
    compute: ([x], _, result) =>
      result.each(([i]) => threefry([x(0), x(1)], x(0), ([a, b]) => tir.select(i.eq(0), a, b))),
  });
  assertEquals(valuesOf(relay.interpret(words(relay.constant([0, 0], "uint32")))), [0x6b200159, 0x99ba4efe]);
});

Deno.test("RandomUniform fills its range evenly", async () => {
  const y = await drawn("RandomUniform", { shape: [COUNT], low: float(-2), high: float(3), dtype: 11 });
  const values = valuesOf(y);
  assertEquals(y.dtype, "float64");
  assert(values.every((value) => value >= -2 && value <= 3));
  for (const bin of [-2, -1, 0, 1, 2]) assertAlmostEquals(mean(values.map((v) => Math.floor(v) === bin)), 0.2, 0.012);
});

Deno.test("RandomNormal has its moments, and neighbours are uncorrelated", async () => {
  const y = await drawn("RandomNormal", { shape: [COUNT / 8, 8], mean: float(5), scale: float(2) });
  const units = valuesOf(y).map((value) => (value - 5) / 2);
  assertAlmostEquals(mean(units), 0, 0.03);
  assertAlmostEquals(mean(units.map((z) => z ** 2)), 1, 0.04);
  assertAlmostEquals(mean(units.map((z) => z ** 4)), 3, 0.3);
  for (const lag of [1, 8]) assertAlmostEquals(mean(units.map((z, i) => z * units.at(i - lag))), 0, 0.03);
});

Deno.test("Bernoulli hits as often as its input says", async () => {
  const chances = [0, 0.25, 0.9, 1];
  const x = tensorOf(Array.from({ length: COUNT }, (_, i) => chances[i % 4]), [COUNT]);
  const hits = valuesOf(await drawn("Bernoulli", { dtype: 6 }, x));
  chances.forEach((chance, kind) => {
    assertAlmostEquals(mean(hits.filter((_, i) => i % 4 === kind)), chance, Number.isInteger(chance) ? 0 : 0.025);
  });
});

Deno.test("Multinomial picks each class by its logit", async () => {
  const x = tensorOf([Math.log(1), -Infinity, Math.log(3), 1e30, 1e30, 0], [2, 3]);
  const y = await drawn("Multinomial", { sample_size: COUNT }, x);
  assertEquals([y.dtype, y.shape], ["int32", [2, COUNT]]);
  [[0.25, 0, 0.75], [0.5, 0.5, 0]].forEach((shares, row) => {
    const picks = valuesOf(y).slice(row * COUNT, (row + 1) * COUNT);
    shares.forEach((share, i) => assertAlmostEquals(mean(picks.map((pick) => pick === i)), share, share && 0.015));
  });
});

Deno.test("a seed fixes the sequence of runs on every executor, and no run repeats another", async () => {
  const module = noise({ seed });
  const rows = [5, 5, 7, 6, 5, 0, 1];
  const expected = await runs(relay.build(module), rows);
  assertEquals(new Set(expected.map(({ data }) => data[0])).size, rows.length);
  assertTensorsClose([relay.interpret(module, zeros(5, 3))].flat(), [expected[0]], 1e-5);
  assertTensorsClose(await runs(relay.loadVm(relay.compileExecutable(module)), rows), expected, 1e-5);
  const { code, weights } = await relay.exportModel(module);
  assertTensorsClose(await runs(relay.loadModel(code, { weights }), rows), expected, 1e-5);
  assertNotEquals(await runs(relay.build(noise({ seed: 7.5 })), [5]), [expected[0]]);
});

Deno.test("with no seed, two loads of a model differ", async () => {
  assertNotEquals(await runs(relay.build(noise({})), [4]), await runs(relay.build(noise({})), [4]));
});

testRequiring(await webGpuAdapter(), "WebGPU draws what Wasm does", async () => {
  const module = noise({ seed });
  const rows = [5, 5, 7, 6, 9];
  const expected = await runs(relay.build(module), rows);
  assertTensorsClose(await runs(relay.build(module, { target: "webgpu" }), rows), expected, 1e-3);
});

Deno.test("equal nodes are neither merged nor folded, even while their input's rank is unknown", async () => {
  const nodes = ["a", "b"].map((name) => node("RandomUniformLike", "x", name, { seed }));
  const x = zeros(4);
  for (const contents of [{ weights: { x } }, { inputs: { x: {} } }]) {
    const module = imported({ ...contents, nodes, outputs: ["a", "b"] });
    using vm = await relay.loadVm(relay.compileExecutable(module, { optLevel: 4 }));
    const inputs = contents.inputs ? { x } : {};
    const all = [await vm.run(inputs), await vm.run(inputs)].flatMap(Object.values);
    assertEquals(new Set(all.flatMap(valuesOf)).size, 16);
    assertEquals(new Set(relay.interpret(module, ...Object.values(inputs)).flatMap(valuesOf)).size, 8);
  }
});

Deno.test("each round of a Loop draws anew, and what was drawn before it stays", async () => {
  const body = graph({
    inputs: { i: { shape: [], dtype: "int64" }, go: { shape: [], dtype: "bool" } },
    nodes: [node("RandomUniform", "", "fresh", { shape: [2], seed }), node("Neg", "before", "kept")],
    outputs: ["go", "fresh", "kept"],
  });
  using model = await relay.build(imported({
    weights: { n: tensorOf([6], [], "int64") },
    nodes: [node("RandomUniform", "", "before", { shape: [2], seed }), node("Loop", "n,", "a,b", { body })],
    outputs: ["a", "b"],
  }));
  const { a, b } = await model.run();
  assertEquals([a, b].map(({ data }) => new Set(data).size), [12, 2]);
});

Deno.test("noise like a tensor of integers needs a dtype", () => {
  const contents = { inputs: { x: { shape: [2], dtype: "int32" } }, nodes: [node("RandomNormalLike", "x", "y")] };
  assertThrows(() => imported(contents), TypeError, 'Set its attribute "dtype"');
});
