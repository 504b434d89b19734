import { assert, assertEquals, assertRejects } from "@std/assert";
import { relay, te, WasmDevice } from "../../../mod.ts";
import { assertTensorsClose, randomTensor, seededRandom, tensorOf, valuesOf } from "../../support/tensors.ts";
import { oracle } from "../oracle.ts";

const { constant, func, op, variable } = relay;

function layer() {
  const x = variable("x", [te.sizeVar("n"), 8]);
  return func([x], op.softmax(op.dense(op.relu(x), constant(randomTensor([5, 8])))));
}

Deno.test("a wrong input name, shape or dtype says what the model takes", async () => {
  using model = await relay.build(layer());
  const takes = 'The model takes "x": float32[n, 8]';
  await assertRejects(() => model.run({ X: randomTensor([1, 8]) }), TypeError, `There is no input "X". ${takes}`);
  await assertRejects(() => model.run({}), TypeError, `Input "x" is missing. ${takes}`);
  await assertRejects(() => model.run({ x: randomTensor([1, 7]) }), RangeError, `has shape [1, 7]. ${takes}`);
  await assertRejects(() => model.run({ x: randomTensor([1, 8], "int32") }), TypeError, `has dtype int32. ${takes}`);
  await assertRejects(() => model.run(randomTensor([1, 8])), TypeError, "Inputs go in an object");
});

Deno.test("1,000 runs over changing shapes hold memory flat, and disposing frees it", async () => {
  const device = new WasmDevice();
  const root = layer();
  const random = seededRandom(1);
  const all = randomTensor([400, 8]);
  const expected = oracle(root, all);
  const rows = ({ data, shape: [, width] }, n) => ({
    data: data.subarray(0, n * width),
    shape: [n, width],
    dtype: "float32",
  });
  const model = await relay.build(root, { device });
  let most = 0;
  for (let run = 0; run < 1000; run++) {
    const n = Math.floor(random() * 400);
    assertTensorsClose((await model.run({ x: rows(all, n) })).output, rows(expected, n), 1e-5);
    most = Math.max(most, device.bytesInUse);
  }
  // What one run can need, for each of the eight shapes that may be kept. A leak of one tensor a run is 4 MB.
  assert(most < 8 * 400 * (8 + 8 + 5 + 5) * 4, `${most} bytes were in use`);
  model.dispose();
  await new Promise((resolve) => setTimeout(resolve));
  // What is left is the device's own scratch area, so another model that comes and goes adds not a byte.
  const left = device.bytesInUse;
  const another = await relay.build(root, { device });
  for (const n of [1, 17, 399]) await another.run({ x: rows(all, n) });
  another.dispose();
  await new Promise((resolve) => setTimeout(resolve));
  assertEquals(device.bytesInUse, left);
  await assertRejects(() => model.run({ x: all }), TypeError, "disposed");
});

Deno.test("runs that overlap get their own answers, over more shapes than are kept", async () => {
  const root = layer();
  const inputs = Array.from({ length: 12 }, (_, i) => randomTensor([1 + i, 8], "float32", i));
  for (const executor of ["graph", "vm"]) {
    using model = await relay.build(root, { executor });
    const outputs = await Promise.all(inputs.map((x) => model.run({ x })));
    assertTensorsClose(outputs.map(({ output }) => output), inputs.map((x) => oracle(root, x)), 1e-5);
  }
});

Deno.test("an index out of range is an error, after which the model still runs", async () => {
  const i = variable("i", [1], "int32");
  using model = await relay.build(func([i], op.take(constant([10, 20]), i, { axis: 0 })));
  await assertRejects(() => model.run({ i: tensorOf([2], [1], "int32") }), RangeError);
  assertEquals(valuesOf((await model.run({ i: tensorOf([1], [1], "int32") })).output), [20]);
});

Deno.test("free extents that must agree are checked when the model runs", async () => {
  const a = variable("a", [1, te.sizeVar("k")]);
  const b = variable("b", [te.sizeVar("m"), 1]);
  using vm = await relay.loadVm(relay.compileExecutable(func([a, b], op.matmul(a, b))));
  await assertRejects(() => vm.run({ a: randomTensor([1, 2]), b: randomTensor([3, 1]) }), RangeError, "In matmul");
});
