// Small models whose shapes are easy to get wrong, each with its right answer, in the fixed, free and built forms.

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { relay, WasmDevice } from "../../../../mod.ts";
import { node, ONNX_TYPES, onnxFile } from "../../../support/onnx_file.ts";
import { testRequiring, webGpuAdapter } from "../../../support/requirements.ts";
import { randomTensor, tensorOf } from "../../../support/tensors.ts";
import { assertFormsAgree, FORMS, openForm, peerAnswers } from "../forms.ts";
import { float32, GraphWriter, MAX_INT64 } from "./graph_writer.ts";
import { extent, scaled, toFloat, vector } from "./sizes.ts";

/**
 * `write` gives the model's output. Each run is a pair: the inputs in order, as tensors or as the shapes of random ones,
 * and the output's right shape. The right values are onnxruntime-web's.
 */
async function check(write, runs, options) {
  const g = new GraphWriter();
  const output = write(g);
  const { bytes } = g.finish([output]);
  const inputSets = runs.map(([given]) =>
    Object.fromEntries(
      Object.entries(g.inputs).map(([name, { dtype }], i) => {
        return [name, given[i].data ? given[i] : randomTensor(given[i], dtype, i + 1)];
      }),
    )
  );
  const cases = await peerAnswers(bytes, inputSets);
  assertEquals(cases.map(({ expected }) => expected[output].shape), runs.map(([, shape]) => shape));
  await assertFormsAgree(bytes, cases, options);
}

/** Each form must refuse the inputs, with a message that matches each pattern. */
async function checkRefusal(bytes, goodInputs, badInputs, patterns) {
  for (const form of FORMS) {
    using model = await openForm(form, bytes);
    for (const inputs of goodInputs) await model.run(inputs);
    const { message } = await assertRejects(() => model.run(badInputs), Error, undefined, `The ${form} form ran`);
    for (const pattern of patterns) assertMatch(message, pattern);
  }
}

const OWN_SHAPE_USES = {
  Reshape: (g, x) => g.op("Reshape", [g.op("Reshape", [x, [-1]]), g.op("Shape", [x])]),
  Expand: (g, x) => g.op("Add", [x, g.op("Expand", [float32([2]), g.op("Shape", [x])])]),
};

for (const [name, use] of Object.entries(OWN_SHAPE_USES)) {
  Deno.test(`${name} to a shape that holds p + n`, () =>
    check(
      (g) => use(g, g.op("Concat", [g.input("past", ["p", 4]), g.input("x", ["n", 4])], { axis: 0 })),
      [[0, 3], [3, 1], [4, 1], [5, 2]].map(([p, n]) => [[[p, 4], [n, 4]], [p + n, 4]]),
    ));

  Deno.test(`${name} to a shape that holds 2n`, () =>
    check(
      (g) => use(g, g.op("Concat", [g.input("x", ["n", 4]), "x"], { axis: 0 })),
      [3, 1, 7, 2].map((n) => [[[n, 4]], [2 * n, 4]]),
    ));

  Deno.test(`${name} to a shape that holds h·w`, () =>
    check(
      (g) => use(g, g.op("Flatten", [g.input("x", ["h", "w", 4])], { axis: 2 })),
      [[2, 3], [1, 1], [5, 4], [1, 7]].map(([h, w]) => [[[h, w, 4]], [h * w, 4]]),
    ));
}

Deno.test("Reshape to the shape of an unpadded Conv", () =>
  check(
    (g) => OWN_SHAPE_USES.Reshape(g, g.op("Conv", [g.input("x", [1, 1, "n"]), randomTensor([2, 1, 3])])),
    [9, 3, 4, 20].map((n) => [[[1, 1, n]], [1, 2, n - 2]]),
  ));

Deno.test("x[: n·2/3]", () =>
  check((g) => {
    const end = g.op("Div", [g.op("Mul", [extent(g, g.input("x", ["n"]), 0), 2]), 3]);
    return g.op("Slice", ["x", [0], vector(g, end)]);
  }, [[9, 6], [1, 0], [0, 0], [5, 3]].map(([n, length]) => [[[n]], [length]])));

Deno.test("x[:, −n:], which is all of x when n is 0 or too large", () =>
  check((g) => {
    const x = g.input("x", [2, "m"]);
    const start = g.op("Neg", [extent(g, g.input("y", ["n"]), 0)]);
    return g.op("Slice", [x, vector(g, start), [MAX_INT64], [1]]);
  }, [[7, 3, 3], [7, 1, 1], [5, 0, 5], [4, 9, 4]].map(([m, n, length]) => [[[2, m], [n]], [2, length]])));

Deno.test("Resize by 0.6", () =>
  check(
    (g) => g.op("Resize", [g.input("x", [1, 1, "n"]), "", float32([1, 1, 0.6])], { mode: "linear" }),
    [[10, 6], [2, 1], [5, 3], [33, 19]].map(([n, length]) => [[[1, 1, n]], [1, 1, length]]),
  ));

Deno.test("Resize to sizes that went through floats", () =>
  check((g) => {
    const length = scaled(g, extent(g, g.input("x", [1, 1, "n"]), 2), 0.7);
    return g.op("Resize", ["x", "", "", vector(g, 1, 1, length)], { mode: "linear" });
    // 10 × 0.7 is 7 once it is rounded to float32, and just under 7 before.
  }, [[3, 2], [2, 1], [10, 7], [33, 23]].map(([n, length]) => [[[1, 1, n]], [1, 1, length]])));

Deno.test("a float Range up to an extent", () =>
  check(
    (g) => g.op("Range", [float32(0), toFloat(g, extent(g, g.input("x", ["n"]), 0)), float32(1.5)]),
    [[6, 4], [1, 1], [0, 0], [7, 5]].map(([n, length]) => [[[n]], [length]]),
  ));

Deno.test("TopK of at most 3 of the elements that are not zero", () =>
  check((g) => {
    const count = extent(g, g.op("NonZero", [g.input("x", ["n"])]), 1);
    return g.ops(2, "TopK", ["x", vector(g, g.op("Min", [count, 3]))])[0];
  }, [[[4, 0, 9, 1, 7], 3], [[0, 5, 0], 1], [[0, 0], 0], [[2, 0, 0, 8], 2]].map(([x, k]) => [[tensorOf(x)], [k]])));

Deno.test("a Loop whose state doubles", () =>
  check((g) => {
    const x = g.input("x", ["n"]);
    const trips = g.input("trips", [], "int64");
    const types = [{ shape: [], dtype: "int64" }, { shape: [], dtype: "bool" }, { shape: ["length"] }];
    const body = g.subgraph(types, (_, goesOn, state) => {
      return [g.op("Identity", [goesOn]), g.op("Concat", [state, g.op("Neg", [state])], { axis: 0 })];
    });
    return g.op("Loop", [trips, tensorOf([1], [], "bool"), x], { body });
  }, [[3, 2], [1, 0], [2, 5], [0, 3]].map(([n, trips]) => [[[n], tensorOf([trips], [], "int64")], [n * 2 ** trips]])));

Deno.test("Resize to t·16000/44100, where the product passes 2³²", () =>
  check(
    (g) => {
      const length = g.op("Div", [g.op("Mul", [extent(g, g.input("x", [1, 1, "t"]), 2), 16000]), 44100]);
      return g.op("Resize", ["x", "", "", vector(g, 1, 1, length)], { mode: "linear" });
    },
    [[308_700, 112_000], [441, 160], [882, 320], [352_800, 128_000]].map(([t, length]) => {
      // A float32 position this far along is off by a few hundredths, which noise would show and a slow wave does not.
      const wave = tensorOf(Array.from({ length: t }, (_, i) => Math.sin(i / 1000)), [1, 1, t]);
      return [[wave], [1, 1, length]];
    }),
  ));

Deno.test("a product with no rows", () =>
  check(
    (g) => g.op("MatMul", [g.input("x", ["n", 8]), randomTensor([8, 5])]),
    [0, 2, 1, 0].map((n) => [[[n, 8]], [n, 5]]),
  ));

Deno.test("an extent of 1 broadcasts to one of 0", () =>
  check(
    (g) => g.op("Add", [g.input("x", ["n", 2]), g.input("y", ["m", 2])]),
    [[3, 3, 3], [1, 4, 4], [0, 1, 0], [1, 0, 0], [5, 1, 5]].map(([n, m, rows]) => [[[n, 2], [m, 2]], [rows, 2]]),
  ));

Deno.test("NonMaxSuppression of no boxes", () =>
  check(
    (g) =>
      g.op("NonMaxSuppression", [g.input("boxes", [1, "n", 4]), g.input("scores", [1, 1, "n"]), [10], float32([1])]),
    [0, 1, 3, 0].map((n) => [[[1, n, 4], [1, 1, n]], [n, 3]]),
  ));

Deno.test("a 5×5 Conv of a 4×4 input is an error that names the node", async () => {
  const bytes = onnxFile({
    inputs: { x: { shape: [1, 1, "h", "w"] } },
    weights: { kernel: randomTensor([1, 1, 5, 5]) },
    nodes: [node("Conv", "x,kernel", "y", {}, { name: "/stem/Conv" })],
  });
  const square = (side) => ({ x: randomTensor([1, 1, side, side]) });
  await checkRefusal(bytes, [5, 6, 7].map(square), square(4), [/\/stem\/Conv/]);
});

Deno.test("two inputs that give an extent one name may differ in it", () =>
  check(
    (g) => g.op("Concat", [g.input("x", [1, "sequence"]), g.input("y", [1, "sequence"])], { axis: 1 }),
    [[3, 1], [2, 2], [1, 5], [3, 1]].map(([a, b]) => [[[1, a], [1, b]], [1, a + b]]),
  ));

Deno.test("a merged decoder's empty cache may share its extent's name with the encoder's output", () =>
  check(
    (g) => {
      const encoded = g.input("encoded", [1, "encoder_sequence_length", 4]);
      const cached = g.input("cached", [1, "encoder_sequence_length", 4]);
      return g.op("If", [g.input("use_cache_branch", [1], "bool")], {
        then_branch: g.subgraph([], () => [g.op("Identity", [cached])]),
        else_branch: g.subgraph([], () => [g.op("MatMul", [encoded, randomTensor([4, 4])])]),
      });
    },
    [[6, 0], [6, 6], [9, 0], [9, 9]].map(([length, cached]) => {
      return [[[1, length, 4], [1, cached, 4], tensorOf([Number(cached > 0)], [1], "bool")], [1, length, 4]];
    }),
  ));

Deno.test("ConvInteger of an input whose channels are free", () =>
  check((g) => {
    const x = g.input("x", [1, "c", "h", "w"], "uint8");
    const kernel = randomTensor([8, 4, 3, 3], "uint8");
    return g.op("ConvInteger", [x, kernel, tensorOf([7], [], "uint8")], { pads: [1, 1, 1, 1] });
  }, [[5, 6], [1, 1], [8, 3]].map(([h, w]) => [[[1, 4, h, w]], [1, 8, h, w]])));

Deno.test("MatMulInteger whose second operand has free extents and a zero point", () =>
  check((g) => {
    const operands = [g.input("a", ["m", "k"], "uint8"), g.input("b", ["k", "n"], "uint8")];
    return g.op("MatMulInteger", [...operands, tensorOf([3], [], "uint8"), tensorOf([131], [], "uint8")]);
  }, [[3, 8, 5], [1, 1, 1], [4, 13, 9], [2, 32, 16]].map(([m, k, n]) => [[[m, k], [k, n]], [m, n]])));

testRequiring(await webGpuAdapter(), "a scale of sqrt(float64(extent)) runs on WebGPU", () =>
  check(
    (g) => {
      const size = g.op("Cast", [extent(g, g.input("x", [2, "n"]), 1)], { to: ONNX_TYPES.float64 });
      return g.op("Div", ["x", toFloat(g, g.op("Sqrt", [size]))]);
    },
    [4, 1, 7, 10].map((n) => [[[2, n]], [2, n]]),
    { target: "webgpu" },
  ));

Deno.test("a weight is on the device once, whether it meets 16 rows or 1", async () => {
  const weight = { data: new Float32Array(2048 * 2048).map((_, i) => i % 7), shape: [2048, 2048], dtype: "float32" };
  const nodes = [node("MatMul", "x,weight", "y")];
  const bytes = onnxFile({ inputs: { x: { shape: ["n", 2048] } }, weights: { weight }, nodes });
  using model = await relay.build(relay.fromOnnx(bytes), { device: new WasmDevice() });
  for (const n of [16, 1, 5, 1]) await model.run({ x: randomTensor([n, 2048]) });
  const copies = model.device.bytesInUse / weight.data.byteLength;
  assert(copies >= 1 && copies < 1.25, `The device holds ${copies} times the weight's bytes`);
});

Deno.test("an index out of range is an error that names the node, and the index as it was given", async () => {
  const bytes = onnxFile({
    inputs: { ids: { shape: ["n"], dtype: "int64" } },
    weights: { table: randomTensor([100, 4]) },
    nodes: [node("Gather", "table,ids", "y", {}, { name: "/embeddings/Gather" })],
  });
  const ids = (...values) => ({ ids: tensorOf(values, [values.length], "int64") });
  await checkRefusal(bytes, [ids(-100), ids(0, 99), ids(1, 2, 3)], ids(5, 6, 7, -101), [
    /\/embeddings\/Gather/,
    /-101/,
  ]);
});
