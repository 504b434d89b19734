// What `run` takes beside host tensors: a choice of outputs, and arrays that stay on the device.

import { assert, assertEquals, assertRejects } from "@std/assert";
import { relay, te, WasmDevice } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../../support/tensors.ts";
import { oracle } from "../oracle.ts";

const { func, op, tuple, variable } = relay;
const adapter = await webGpuAdapter();

/** The second output fails if it is computed for an index that is out of range. */
function twoOutputs(rows) {
  const x = variable("x", [rows, 3]);
  const at = variable("at", [1], "int32");
  return func([x, at], tuple([op.exp(x), op.take(x, at)]));
}

async function checkChoices(rows, options) {
  const root = twoOutputs(rows);
  using model = await relay.build(root, options);
  const [first, second] = model.outputs.map(({ name }) => name);
  const x = randomTensor([5, 3]);
  const at = tensorOf([2], [1], "int32");
  const [once] = oracle(root, x, at);

  const chosen = await model.run({ x, at }, { outputs: [second], keep: [first] });
  assertEquals(Object.keys(chosen), [first, second]);
  using kept = chosen[first];
  const fed = await model.run({ x: kept, at }, { outputs: [first] });
  assertEquals(Object.keys(fed), [first]);
  assertTensorsClose(fed[first], oracle(root, once, at)[0], 1e-5);
  assertTensorsClose(await kept.read(), once, 1e-5);
}

for (const [executor, rows] of [["graph executor", 5], ["VM", te.sizeVar("n")]]) {
  Deno.test(`the ${executor} gives the outputs asked for, and takes back those that it kept`, () => checkChoices(rows));
  testRequiring(adapter, `the ${executor} does so on WebGPU`, () => checkChoices(rows, { target: "webgpu" }));

  Deno.test(`the ${executor} does not compute an output that is not asked for`, async () => {
    using model = await relay.build(twoOutputs(rows));
    const inputs = { x: randomTensor([5, 3]), at: tensorOf([9], [1], "int32") };
    await assertRejects(() => model.run(inputs), RangeError, "9");
    await model.run(inputs, { outputs: [model.outputs[0].name] });
  });
}

Deno.test("a wrong output, option or device says what would be right", async () => {
  using model = await relay.build(twoOutputs(te.sizeVar("n")));
  const inputs = { x: randomTensor([5, 3]), at: tensorOf([0], [1], "int32") };
  await assertRejects(() => model.run(inputs, { keep: ["y"] }), RangeError, 'There is no output "y". The model gives');
  await assertRejects(() => model.run(inputs, { output: [] }), TypeError, 'It has "outputs" and "keep"');
  await assertRejects(() => model.run({ ...inputs, x: new WasmDevice().array(inputs.x) }), Error, "device");
});

const HEADS = 2;
const SIZE = 16;

function decoderStep() {
  const shape = (name) => [1, HEADS, te.sizeVar(name), SIZE];
  const x = variable("x", shape("tokens"));
  const pasts = [variable("keys", shape("past")), variable("values", shape("past"))];
  const keys = op.concat([pasts[0], op.sin(x)], { axis: 2 });
  const values = op.concat([pasts[1], op.cos(x)], { axis: 2 });
  return func([x, ...pasts], tuple([op.attention(x, keys, values, { causal: true }), keys, values]));
}

const rowsOf = (count, seed) => randomTensor([1, HEADS, count, SIZE], "float32", seed);

/** Gives a function that takes one step, and holds it to the oracle on what the caches read as. */
function stepping(model, root) {
  const [y, keys, values] = model.outputs.map(({ name }) => name);
  return async (x, past, keep = [keys, values]) => {
    const found = await model.run({ x, keys: past[0], values: past[1] }, { keep });
    const onHost = (tensors) => Promise.all(tensors.map((tensor) => tensor.read?.() ?? tensor));
    const expected = oracle(root, x, ...await onHost(past));
    (await onHost([found[y], found[keys], found[values]])).forEach((it, i) =>
      assertTensorsClose(it, expected[i], 1e-5)
    );
    return [found[keys], found[values]];
  };
}

Deno.test("a cache that is fed back is right through its growth, on two branches, and beside a host tensor", async () => {
  const root = decoderStep();
  const device = new WasmDevice();
  {
    // The device keeps the kernels' scratch memory.
    using first = await relay.build(root, { device });
    await stepping(first, root)(rowsOf(40), [rowsOf(0), rowsOf(0)], []);
  }
  const scratch = device.bytesInUse;
  const model = await relay.build(root, { device });
  const step = stepping(model, root);
  const history = [[rowsOf(0), rowsOf(0)]];
  for (const [i, count] of [3, 1, 0, 1, 40, 1].entries()) history.push(await step(rowsOf(count, i), history.at(-1)));
  // A beam search goes on from an earlier step, which must leave the later ones as they were.
  const before = await history[4][0].read();
  history.push(await step(rowsOf(2, 9), history[2]));
  assertEquals(await history[4][0].read(), before);
  history.push(await step(rowsOf(1, 10), [history[6][0], await history[6][1].read()]));
  history.push(await step(rowsOf(1, 11), history.at(-1), [model.outputs[2].name]));
  await step(rowsOf(1, 12), history.at(-1), []);
  history.flat().forEach((cache) => cache.dispose?.());
  model.dispose();
  assertEquals(device.bytesInUse, scratch);
});

Deno.test("a step adds its rows to a cache that is fed back, and does not copy it", async () => {
  const device = new WasmDevice();
  using model = await relay.build(decoderStep(), { device });
  const keep = model.outputs.slice(1).map(({ name }) => name);
  // Every version is held, so a copy at each step would show as memory.
  const versions = [[rowsOf(500), rowsOf(500)]];
  for (let i = 0; i < 100; i++) {
    const [keys, values] = versions.at(-1);
    const found = await model.run({ x: rowsOf(1), keys, values }, { keep });
    versions.push(keep.map((name) => found[name]));
  }
  assertEquals(versions.at(-1)[0].shape, [1, HEADS, 600, SIZE]);
  assert(device.bytesInUse < 2 * (2 * 600 * HEADS * SIZE * 4), `${device.bytesInUse} bytes are in use`);
});
