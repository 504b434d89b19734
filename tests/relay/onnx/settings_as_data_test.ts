// Models whose operators take their settings from inputs are built ahead of time, and give onnxruntime-web's answers.

import { assertEquals, assertRejects } from "@std/assert";
import { graph, node, onnxFile } from "../../support/onnx_file.ts";
import { randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { assertFormsAgree, openForm, peerAnswers } from "./forms.ts";

const list = (...values) => tensorOf(values, [values.length], "int64");
const one = (value, dtype = "int64") => tensorOf([value], [], dtype);
const x = randomTensor([3, 4, 5]);

async function assertBuilds(nodes, calls, { inputs = calls[0], ...fields } = {}) {
  const bytes = onnxFile({ opset: 18, inputs, nodes, ...fields });
  await assertFormsAgree(bytes, await peerAnswers(bytes, calls), { forms: ["built"] });
}

Deno.test("axes may be data", async () => {
  const calls = (...lists) => lists.map((axes) => ({ x, axes }));
  await assertBuilds([node("ReduceSum", "x,axes", "y")], calls(list(0, 2), list(-1, 1), list(1, -2)));
  await assertBuilds([node("ReduceL2", "x,axes", "y", { keepdims: 0 })], calls(list(0), list(-1)));
  await assertBuilds([node("CumSum", "x,axes", "y")], calls(one(0), one(-2)));
  const again = [node("Unsqueeze", "x,axes", "wide"), node("Neg", "wide", "z"), node("Squeeze", "z,axes", "y")];
  await assertBuilds(again, calls(list(3), list(-4), list(1)), { outputs: ["y", "z"] });
});

Deno.test("an axis that is data and out of range fails the run, and names the node", async () => {
  const inputs = { x, axes: list(0, 7) };
  using model = await openForm("built", onnxFile({ inputs, nodes: [node("ReduceSum", "x,axes", "y")] }));
  await assertRejects(() => model.run(inputs), RangeError, `"y": its axes do not fit`);
});

Deno.test("all of a Slice's and a Pad's settings may be data", async () => {
  await assertBuilds([node("Slice", "x,from,to,axes,steps", "y")], [
    { x, from: list(1, 0), to: list(2n ** 63n - 1n, 3), axes: list(2, 0), steps: list(2, 1) },
    { x, from: list(-1, 9), to: list(-(2n ** 63n), 0), axes: list(-2, -1), steps: list(-1, -3) },
    { x, from: list(2, 0), to: list(1, 1), axes: list(0, 1), steps: list(1, 5) },
  ]);
  await assertBuilds([node("Pad", "x,pads,value,axes", "y")], [
    { x, pads: list(1, 2), value: one(7, "float32"), axes: list(-1) },
    { x, pads: list(-1, 1), value: one(-2, "float32"), axes: list(0) },
  ]);
});

Deno.test("the lengths of windows and transforms, and a Resize's region, may be data", async () => {
  const signal = randomTensor([1, 24, 1]);
  const spectra = [node("HannWindow", "length", "window"), node("STFT", "x,step,window,length", "y")];
  await assertBuilds(
    spectra,
    [[8, 4], [5, 3]].map(([length, step]) => ({ x: signal, length: one(length), step: one(step) })),
  );
  await assertBuilds([node("DFT", "x,length", "y")], [24, 7].map((length) => ({ x: signal, length: one(length) })));
  const crop = { mode: "linear", coordinate_transformation_mode: "tf_crop_and_resize" };
  const regions = [[0, 0.25, 1, 0.75], [0.5, 0, 1, 1.2]].map((roi) => ({
    x: randomTensor([4, 5]),
    roi: tensorOf(roi),
  }));
  await assertBuilds([node("Resize", "x,roi,,sizes", "y", crop)], regions, { weights: { sizes: list(3, 4) } });
});

Deno.test("a Dropout's mode may be data, and training fails the run", async () => {
  const inputs = { x, ratio: one(0.5, "float32"), trains: one(0, "bool") };
  using model = await openForm("built", onnxFile({ inputs, nodes: [node("Dropout", "x,ratio,trains", "y")] }));
  assertEquals(valuesOf((await model.run(inputs)).y), valuesOf(x));
  await assertRejects(() => model.run({ ...inputs, trains: one(1, "bool") }), RangeError, "training mode");
});

const SEQUENCE = { sequenceType: { elemType: { tensorType: { elemType: 1 } } } };

/** Round i adds the first i + 1 rows of x, or if they must be alike, row i. */
function sequenceLoop(areAlike) {
  const piece = areAlike ? [node("Gather", "x,i", "piece")] : [
    node("Add", "i,unit", "end"),
    node("Slice", "x,zero,end", "piece"),
  ];
  const body = graph({
    inputs: { i: one(0), go: one(1, "bool") },
    nodes: [...piece, node("SequenceInsert", "before,piece", "after"), node("Identity", "go", "on")],
    outputs: ["on", "after"],
  });
  body.input.push({ name: "before", type: SEQUENCE });
  return [node("SequenceEmpty", "", "empty"), node("Loop", "n,yes,empty", "all", { body })];
}

Deno.test("a sequence that a loop builds can be joined, indexed and edited", async () => {
  const calls = [[3, 1], [1, -1], [2, 0]].map(([n, at]) => ({ x, n: one(n), at: one(at) }));
  const weights = { yes: one(1, "bool"), unit: list(1), zero: list(0) };
  await assertBuilds(
    [
      ...sequenceLoop(false),
      node("SequenceAt", "all,at", "found"),
      node("Neg", "found", "negated"),
      node("SequenceInsert", "all,negated,at", "longer"),
      node("SequenceErase", "longer", "shorter"),
      node("SequenceLength", "shorter", "length"),
      node("ConcatFromSequence", "shorter", "joined", { axis: 0 }),
      node("Relu", "joined", "y"),
    ],
    calls,
    { weights, outputs: ["y", "length"] },
  );
  const stacked = node("ConcatFromSequence", "all", "y", { axis: -1, new_axis: 1 });
  await assertBuilds([...sequenceLoop(true), stacked], calls, { weights });
});

Deno.test("a free extent can be split into a sequence", async () => {
  const nodes = [node("SplitToSequence", "x,each", "all"), node("SequenceAt", "all,last", "z"), node("Neg", "z", "y")];
  const calls = [5, 4, 1].map((rows) => ({ x: randomTensor([rows, 2]) }));
  await assertBuilds(nodes, calls, { inputs: { x: { shape: ["n", 2] } }, weights: { each: one(2), last: one(-1) } });
});
