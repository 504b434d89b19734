// Fixing and hinting a model's free extents by the file's own names.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { relay } from "../../../../mod.ts";
import { node, onnxFile } from "../../../support/onnx_file.ts";
import { assertTensorsClose, randomTensor } from "../../../support/tensors.ts";
import { oracle } from "../../oracle.ts";

const file = onnxFile({
  inputs: { x: { shape: ["batch", "tokens", 16] } },
  weights: { w: randomTensor([16, 8]) },
  nodes: [node("MatMul", "x,w", "y")],
});

Deno.test("dims fixes an extent by its name, and leaves the others free", async () => {
  using model = await relay.build(relay.fromOnnx(file, { dims: { batch: 2 } }));
  assertEquals(model.inputs[0].shape, [2, "tokens", 16]);
  assertEquals((await model.run({ x: randomTensor([2, 7, 16]) })).y.shape, [2, 7, 8]);
  await assertRejects(() => model.run({ x: randomTensor([3, 7, 16]) }), RangeError, "[2, tokens, 16]");
});

Deno.test("a typical size leaves an extent free, and is where a profile is taken", async () => {
  const module = relay.fromOnnx(file, { typical: { batch: 2, tokens: 5 } });
  assertEquals((await relay.profile(module, { runs: 1 })).kernels.map(({ flops }) => flops), [2 * 2 * 5 * 16 * 8]);
  using model = await relay.build(module);
  const x = randomTensor([3, 41, 16]);
  assertTensorsClose((await model.run({ x })).y, oracle(module, x), 1e-5);
});

Deno.test("a profile adds up an extent that is named as a sum", async () => {
  const joined = onnxFile({
    inputs: { past: { shape: ["p"] }, x: { shape: ["n"] }, mask: { shape: ["p + n"] } },
    nodes: [node("Concat", "past,x", "all", { axis: 0 }), node("Add", "all,mask", "y")],
  });
  const { kernels } = await relay.profile(relay.fromOnnx(joined, { typical: { n: 1 } }), { runs: 1 });
  assert(kernels.at(-1).shapes.endsWith("→ [65]"));
});

Deno.test("a decoder is profiled at sizes that suit each other, and says so of those that do not", async () => {
  const decoder = Deno.readFileSync(new URL("../exports/llama_torchscript.onnx", import.meta.url));
  const profile = (typical) => relay.profile(relay.fromOnnx(decoder, { typical }), { runs: 1 });
  await assertRejects(() => profile({}), RangeError, 'made-up inputs, such as "input_ids" [1, 64]');
  const { kernels } = await profile({ past: 9, sequence: 1, total: 10 });
  assert(kernels.some(({ operators, flops }) => operators.includes("attention") && flops > 0));
});

Deno.test("a model is quantised from samples of several lengths, and its extents stay free", async () => {
  const module = relay.fromOnnx(file);
  const calibration = [3, 50, 17].map((tokens) => ({ x: randomTensor([1, tokens, 16], "float32", tokens) }));
  using model = await relay.build(await relay.quantize(module, { calibration }));
  const x = randomTensor([2, 9, 16]);
  const [{ data: expected }] = oracle(module, x);
  const largest = Math.max(...expected.map(Math.abs));
  const errors = (await model.run({ x })).y.data.map((value, i) => Math.abs(value - expected[i]) / largest);
  assert(Math.max(...errors) > 0 && Math.max(...errors) < 0.03);
});

Deno.test("a name that the file lacks, or a value that no extent can have, is refused", () => {
  assertThrows(() => relay.fromOnnx(file, { dims: { bacth: 1 } }), Error, '"batch"');
  assertThrows(() => relay.fromOnnx(file, { dims: { batch: -1 } }), Error, "whole number");
  assertThrows(() => relay.fromOnnx(file, { typical: { tokens: 0 } }), Error, "whole number");
});
