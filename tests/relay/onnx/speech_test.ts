// What speech models need of the importer.

import { assert, assertEquals } from "@std/assert";
import { relay } from "../../../mod.ts";
import { Random } from "../../../support/random.ts";
import { node, onnxFile } from "../../support/onnx_file.ts";
import { openJudge } from "../../support/onnxruntime.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";

function atan2File(turn) {
  return onnxFile({
    inputs: { y: { shape: ["n"] }, x: { shape: ["n"] } },
    weights: { zero: tensorOf([0], []), pi: tensorOf([turn], []) },
    nodes: [
      node("Div", "y,x", "slope"),
      node("Atan", "slope", "angle"),
      node("Greater", "y,zero", "above"),
      node("Add", "angle,pi", "forward"),
      node("Sub", "angle,pi", "back"),
      node("Where", "above,forward,back", "turned"),
      node("Less", "x,zero", "left"),
      node("Where", "left,turned,angle", "z"),
    ],
    outputs: ["z"],
  });
}

Deno.test("PyTorch's atan2 is a true one at every level, and a graph that only resembles it is left", async () => {
  const ys = [0, 0, 1, -1, 2, -2, 3];
  const xs = [0, -1, 0, 0, -1, -1, 4];
  const inputs = [ys, xs].map((values) => tensorOf(values, [7]));
  const expected = tensorOf(ys.map((y, i) => Math.atan2(y, xs[i])), [7]);
  for (const optLevel of [0, 3]) {
    assertTensorsClose(await runBuilt(relay.fromOnnx(atan2File(Math.PI)), inputs, { optLevel }), [expected], 1e-6);
  }
  assertEquals(valuesOf((await runBuilt(relay.fromOnnx(atan2File(3)), inputs))[0]).slice(0, 2), [NaN, -3]);
});

Deno.test("STFT takes a signal of rank 2", async () => {
  const x = randomTensor([2, 50]);
  const file = onnxFile({
    inputs: { x: { shape: [2, "n"] } },
    weights: { step: tensorOf([5], [], "int64"), window: randomTensor([20]) },
    nodes: [node("STFT", "x,step,window", "y")],
  });
  await using judge = await openJudge(file);
  assertTensorsClose(await runBuilt(relay.fromOnnx(file), [x]), [(await judge.run({ x })).y], 1e-4);
});

function transposedFile(shape, w, attributes) {
  return onnxFile({ inputs: { x: { shape } }, weights: { w }, nodes: [node("ConvTranspose", "x,w", "y", attributes)] });
}

Deno.test("ConvTranspose with free extents is onnxruntime's, for random windows and groups", async () => {
  const random = new Random(3);
  const upTo = (most) => 1 + Math.floor(random.next() * most);
  for (let round = 0; round < 12; round++) {
    const axes = round % 3 === 0 ? ["h", "w"] : ["t"];
    const [kernel, strides, dilations] = [5, 6, 4].map((most) => axes.map(() => upTo(most)));
    const group = upTo(3);
    const channels = group * upTo(2);
    const attributes = {
      group,
      strides,
      dilations,
      pads: [...kernel, ...kernel].map((taps) => upTo(taps + 1) >> 1),
      output_padding: strides.map((stride) => upTo(stride) - 1),
    };
    const file = transposedFile(["n", channels, ...axes], randomTensor([channels, upTo(3), ...kernel]), attributes);
    await using judge = await openJudge(file);
    using vm = await relay.loadVm(relay.compileExecutable(relay.fromOnnx(file)));
    const x = randomTensor([upTo(2), channels, ...axes.map(() => 2 + upTo(6))]);
    const label = JSON.stringify({ kernel, ...attributes });
    assertTensorsClose([(await vm.run({ x })).y], [(await judge.run({ x })).y], 1e-4, label);
  }
});

Deno.test("ConvTranspose multiplies no zeros between its input's elements", () => {
  const module = relay.fromOnnx(transposedFile([1, 8, 100], randomTensor([8, 4, 16]), { strides: [8], pads: [4, 4] }));
  const [needed, done] = [module, relay.optimize(module)].map((each) => relay.analysis.countMacs(each));
  assert(done >= needed && done < 1.05 * needed, `${done} against ${needed}`);
});
