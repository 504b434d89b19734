import { assert, assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { relay } from "../../../mod.ts";
import { node, onnxFile } from "../../support/onnx_file.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";

const { op } = relay;

const imported = () =>
  relay.fromOnnx(onnxFile({
    inputs: { x: { shape: [4, 1, 1, 1] } },
    weights: {
      w: tensorOf([2], [1, 1, 1, 1]),
      scale: tensorOf([3]),
      shift: tensorOf([1]),
      mean: tensorOf([10]),
      variance: tensorOf([4]),
    },
    nodes: [
      node("Conv", "x,w", "h", {}, { name: "conv" }),
      node("BatchNormalization", "h,scale,shift,mean,variance", "y", {}, { name: "norm" }),
    ],
  }));
const X = tensorOf([0, 0, 2, 2], [4, 1, 1, 1]);

Deno.test("in training, weights stay parameters and batch norm takes the batch's statistics", async () => {
  const { module, weights, statistics } = relay.forTraining(imported());
  assertEquals([Object.keys(weights), Object.keys(statistics)], [["conv.1", "norm.1", "norm.2"], ["norm.3", "norm.4"]]);
  using step = await relay.build(relay.gradient(module, { wrt: Object.keys(weights) }), { optLevel: 4 });
  const outputs = await step.run({ x: X, ...weights, ...statistics, "norm.1": tensorOf([5]) });
  // The batch is 0, 0, 4, 4: its mean is 2, its variance 4, and its unbiased variance 16 / 3.
  assertTensorsClose(outputs.y, tensorOf([-4, -4, 6, 6], X.shape), 1e-4);
  assertTensorsClose(
    ["norm.3_next", "norm.4_next", "norm.2_grad"].map((name) => outputs[name]),
    [9.2, 3.6 + 1.6 / 3, 4].map((value) => tensorOf([value])),
    1e-5,
  );
});

Deno.test("trained values go back into a model for inference, and the rest keep theirs", async () => {
  const training = relay.forTraining(imported(), { trains: (name) => name !== "norm.2" });
  assertEquals(Object.keys(training.weights), ["conv.1", "norm.1"]);
  const module = training.trained({ "norm.3": tensorOf([0]) });
  assertTensorsClose(await runBuilt(module, [X]), tensorOf([1, 1, 7, 7], X.shape), 1e-4);
  assertThrows(() => training.trained({ "norm.9": tensorOf([0]) }), TypeError, '"norm.9"');
  assertThrows(() => training.trained({ "norm.3": tensorOf([0, 1]) }), TypeError, "float32[2]");
});

Deno.test("dropout drops its share, by the seed, and the gradient has the same mask", async () => {
  const x = relay.variable("x", [100, 100]);
  const { module } = relay.forTraining(relay.func([x], op.dropout(x, { rate: 0.25 })));
  using step = await relay.build(relay.gradient(module));
  const ones = tensorOf(Array(1e4).fill(1), [100, 100]);
  const [first, again, other] = await Array.fromAsync(
    [1, 1, 2],
    (seed) => step.run({ x: ones, seed: tensorOf([seed], [], "int32") }),
  );
  assertEquals(new Set(valuesOf(first.output)), new Set([0, Math.fround(4 / 3)]));
  assert(Math.abs(valuesOf(first.output).filter((value) => value === 0).length - 2500) < 150);
  assertEquals([first.x_grad, again.output], [first.output, first.output]);
  assertNotEquals(other.output, first.output);
  const input = randomTensor([100, 100]);
  assertTensorsClose(await runBuilt(relay.forTraining(relay.func([x], op.dropout(x))).trained({}), [input]), input);
});
