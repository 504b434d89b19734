// What users stored with 0.1.0 opens, and gives the right values. That release wrote these files: see write_fixtures.ts.

import { assert, assertAlmostEquals, assertEquals, assertStringIncludes } from "@std/assert";
import * as weft from "../../mod.ts";
import { openJudge } from "../support/onnxruntime.ts";
import { testRequiring, webGpuAdapter } from "../support/requirements.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";
import { layer, TARGET } from "./kernels.ts";
import { DEFERRED, FIXED, RECURRENT } from "./models.ts";

const { relay, tir, tuning } = weft;
const urlOf = (name) => new URL(`./0.1.0/${name}`, import.meta.url);
const bytesOf = (name) => Deno.readFileSync(urlOf(name));
const textOf = (name) => Deno.readTextFileSync(urlOf(name));

async function assertIsLayer(run, rows) {
  const inputs = [randomTensor([rows, 12]), randomTensor([12, 8], "float32", 2)];
  assertTensorsClose(await run(...inputs), tir.interpret(layer(weft), ...inputs), 1e-5);
}

/** `run` takes inputs by name, and gives outputs by name or in order. */
async function assertIsModel(run, { file, inputs }, tolerance = 1e-5) {
  await using judge = await openJudge(file);
  for (const given of inputs) {
    const expected = await judge.run(given);
    const actual = await run(given);
    if (!Array.isArray(actual)) assertEquals(Object.keys(actual), Object.keys(expected));
    assertTensorsClose(Object.values(actual), Object.values(expected), tolerance);
  }
}

Deno.test("a kernel's IR from 0.1.0 is interpreted and built", async () => {
  const func = tir.loadJson(textOf("layer.ir.txt"));
  await assertIsLayer((...inputs) => tir.interpret(func, ...inputs), 5);
  const kernel = await weft.build(func);
  await assertIsLayer((...inputs) => kernel.run(...inputs), 19);
});

Deno.test("a trace from 0.1.0 replays its decisions and its intrinsic", async () => {
  const sch = new weft.Schedule(layer(weft, 24));
  sch.replay(weft.loadTrace(textOf("layer.trace.txt")));
  assertEquals(weft.decisionsOf(sch.trace), [[6, 4]]);
  assertStringIncludes(weft.printTrace(sch.trace), "tensorize");
  const kernel = await weft.build(sch);
  await assertIsLayer((...inputs) => kernel.run(...inputs), 24);
});

Deno.test("a tuning database from 0.1.0 knows its function, and each of its schedules replays", async () => {
  const stored = textOf("layer.tuning.jsonl").trim().split("\n").map((line) => JSON.parse(line));
  const warnings = [];
  const database = await tuning.openDatabase(urlOf("layer.tuning.jsonl"), { onWarning: (text) => warnings.push(text) });
  assertEquals(database.records(), stored);
  const func = layer(weft, 24);
  assertEquals(database.find(func, weft.Target.from(TARGET)).ms, tuning.query(database, { func, top: 1 })[0].ms);
  for (const record of stored) {
    const sch = new weft.Schedule(func);
    sch.replay(weft.loadTrace(JSON.stringify(record.trace)));
    await assertIsLayer((...inputs) => tir.interpret(sch.func, ...inputs), 24);
  }
  const kernel = await weft.build(func, { target: TARGET, database });
  await assertIsLayer((...inputs) => kernel.run(...inputs), 24);
  assertEquals(warnings, []);
});

const { schedules, predictions } = JSON.parse(textOf("cost_predictions.txt"));

for (const kind of ["boostedTrees", "perceptron", "randomModel"]) {
  Deno.test(`${kind} from 0.1.0 predicts what it did then`, async () => {
    const costs = await tuning.loadCostModel(textOf(`${kind}.cost.txt`)).predict(schedules);
    assertEquals(new Set(predictions[kind]).size, costs.length);
    predictions[kind].forEach((cost, i) => assertAlmostEquals(costs[i], cost, 1e-4));
  });
}

Deno.test("the features that cost models from 0.1.0 learnt keep their meaning", () => {
  schedules.forEach((stores, i) =>
    assertEquals(JSON.stringify(tuning.featuresOf(layer(weft, 2 ** i))), JSON.stringify(stores))
  );
});

Deno.test("a profile from 0.1.0 is shown, and becomes a trace", () => {
  const profile = JSON.parse(textOf("fixed.profile.txt"));
  const { traceEvents } = JSON.parse(relay.chromeTrace(profile));
  assertEquals(traceEvents.map(({ name }) => name), ["transpose", "conv", "relu transpose", "matmul", "softmax"]);
  assertEquals(traceEvents.map(({ dur }) => dur), profile.kernels.map(({ ms }) => 1000 * ms));
  assertStringIncludes(Deno.inspect(weft.show(profile)), "softmax");
});

Deno.test("ranges from 0.1.0 quantise their model as fresh ones do", async () => {
  const module = relay.fromOnnx(FIXED.file);
  const profile = relay.quantization.loadProfile(textOf("fixed.ranges.txt"));
  assertEquals(profile.tensors.features.max, Math.max(...FIXED.inputs[0].x.data));
  const quantized = await relay.quantize(module, { profile });
  assert(relay.analysis.operatorFrequencies(quantized).quantize > 0);
  using stored = await relay.build(quantized);
  using fresh = await relay.build(await relay.quantize(module, { calibration: FIXED.inputs }));
  assertTensorsClose((await stored.run(FIXED.inputs[0])).y, (await fresh.run(FIXED.inputs[0])).y, 1e-5);
});

Deno.test("a graph from 0.1.0 runs", async () => {
  using executor = await relay.loadGraph(relay.restoreGraph(bytesOf("fixed.graph.bin")));
  await assertIsModel(({ x }) => executor.infer([x]), FIXED);
});

for (const [name, model] of Object.entries({ recurrent: RECURRENT, deferred: DEFERRED })) {
  Deno.test(`the ${name} model's IR from 0.1.0 is interpreted, built, and saved again`, async () => {
    const module = tir.loadJson(textOf(`${name}.ir.txt`), "module");
    await assertIsModel((inputs) => relay.interpret(module, ...Object.values(inputs)), model);
    using built = await relay.build(module);
    await assertIsModel((inputs) => built.run(inputs), model);
    assert(tir.structuralEqual(tir.loadJson(tir.saveJson(module)), module));
  });

  Deno.test(`the ${name} model's executable from 0.1.0 runs, and does when it is saved again`, async () => {
    const executable = relay.loadExecutable(bytesOf(`${name}.executable.bin`));
    for (const each of [executable, relay.loadExecutable(relay.saveExecutable(executable))]) {
      using vm = await relay.loadVm(each);
      await assertIsModel((inputs) => vm.run(inputs), model);
    }
  });
}

Deno.test("the deferred model's files from 0.1.0 hold deferred operators", () => {
  for (const name of ["deferred.ir.txt", "deferred.executable.bin"]) {
    assertStringIncludes(textOf(name), "onnx.deferred");
  }
});

const adapter = await webGpuAdapter();

for (const [name, model] of Object.entries({ fixed: FIXED, recurrent: RECURRENT })) {
  const runsOn = (backend) => async () => {
    const weights = urlOf(`${name}.model.weights`);
    using loaded = await relay.loadModel(bytesOf(`${name}.model.bin`), { weights, backend });
    assertEquals(loaded.backend, backend);
    await assertIsModel((inputs) => loaded.run(inputs), model, 1e-4);
  };
  Deno.test(`the ${name} model that 0.1.0 exported runs on Wasm`, runsOn("wasm"));
  testRequiring(adapter, `the ${name} model that 0.1.0 exported runs on WebGPU`, runsOn("webgpu"));
}

Deno.test("a module of kernels that 0.1.0 built runs", async () => {
  const kernels = await (await import(urlOf("layer.js").href)).default({ threads: 1 });
  await assertIsLayer((...inputs) => kernels.layer.run(...inputs), 19);
});

Deno.test("a model's module that 0.1.0 built runs, with the weights beside it", async () => {
  using model = await (await import(urlOf("recurrent.js").href)).default({ threads: 1 });
  await assertIsModel((inputs) => model.run(inputs), RECURRENT);
});

Deno.test("an executable and an exported model in version 2 of their formats run", async () => {
  const read = (name) => Deno.readFileSync(new URL(`./version_2/recurrent.${name}`, import.meta.url));
  using vm = await relay.loadVm(relay.loadExecutable(read("executable.bin")));
  using model = await relay.loadModel(read("model.bin"), { weights: read("model.weights") });
  for (const each of [vm, model]) await assertIsModel((inputs) => each.run(inputs), RECURRENT, 1e-4);
});
