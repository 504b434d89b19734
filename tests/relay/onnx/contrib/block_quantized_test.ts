import { assert, assertEquals, assertThrows } from "@std/assert";
import { relay, tir } from "../../../../mod.ts";
import { nodesOf } from "../../../../relay/analysis/variables.ts";
import { node, onnxFile } from "../../../support/onnx_file.ts";
import { testRequiring, webGpuAdapter } from "../../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../../support/tensors.ts";
import { assertFormsAgree, openForm, peerAnswers } from "../forms.ts";

const CONTRIB = { domain: "com.microsoft" };
const bytesOf = (...shape) => randomTensor(shape, "uint8", shape[0], [0, 256]);
const scalesOf = (...shape) => randomTensor(shape, "float32", 2, [-0.1, 0.1]);

/** Each run of 16 has the same range and lies on int8's levels, so rounding a block loses nothing. */
function onLevels(rows, length) {
  const levels = valuesOf(randomTensor([rows * length], "int32", rows, [-127, 128]));
  const values = levels.map((level, i) => (i % length % 16 === 0 ? -127 : level) / 64);
  return tensorOf(values, [1, rows, length], "float32");
}

function productFile({ K = 72, N = 21, bits = 4, block = 32, zeros, level = 0, hasBias, dtype = "float32" }) {
  const blocks = Math.ceil(K / block);
  const weights = { w: bytesOf(N, blocks, block * bits / 8), s: tir.castTensor(scalesOf(N, blocks), dtype) };
  if (zeros === "packed") weights.z = bytesOf(N, Math.ceil(blocks * bits / 8));
  if (zeros === "float") weights.z = randomTensor([N, blocks], "float32", 3, [0, 15]);
  if (hasBias) weights.b = scalesOf(N);
  const attributes = { K, N, bits, block_size: block, accuracy_level: level };
  return onnxFile({
    inputs: { x: { shape: [1, "rows", K] } },
    weights,
    nodes: [
      node("Cast", "x", "a", { to: dtype === "float16" ? 10 : 1 }),
      node("MatMulNBits", `a,w,s,${zeros ? "z" : ""}${hasBias ? ",,b" : ""}`, "p", attributes, CONTRIB),
      node("Cast", "p", "y", { to: 1 }),
    ],
  });
}

async function checkProduct(options, target, forms = ["free"]) {
  const bytes = productFile(options);
  const inputs = [1, 6].map((rows) => ({ x: onLevels(rows, options.K ?? 72) }));
  await assertFormsAgree(bytes, await peerAnswers(bytes, inputs), { forms, target });
}

const PRODUCTS = [
  [{ zeros: "packed", hasBias: true }, "wasm"],
  [{ zeros: "packed", level: 4, K: 128, N: 48, block: 64 }, "wasm -fused-dot=false -threads=2"],
  [{ zeros: "float", level: 4, block: 16, N: 8 }, "wasm -relaxed-simd=false"],
  [{ bits: 8, level: 4, N: 16 }, "wasm -fused-dot"],
  [{ bits: 2, block: 16, level: 4, N: 3 }, "wasm"],
];

for (const [options, target] of PRODUCTS) {
  Deno.test(`MatMulNBits agrees with onnxruntime-web: ${JSON.stringify(options)}`, () => checkProduct(options, target));
}

testRequiring(
  await webGpuAdapter(),
  "MatMulNBits agrees with onnxruntime-web on WebGPU",
  () => checkProduct({ zeros: "packed", level: 4, hasBias: true }, "webgpu"),
);

Deno.test("MatMulNBits in float16 is within its rounding of onnxruntime-web", async () => {
  const bytes = productFile({ dtype: "float16", K: 32, N: 8, bits: 8 });
  const [{ inputs, expected }] = await peerAnswers(bytes, [{ x: onLevels(1, 32) }]);
  using model = await relay.build(relay.fromOnnx(bytes, { dims: { rows: 1 } }));
  assertTensorsClose((await model.run(inputs)).y, expected.y, 2 ** -10);
});

Deno.test("MatMulNBits rounds its input only at accuracy level 4", async () => {
  const x = randomTensor([1, 1, 32], "float32", 1, [-1, 1]);
  const [{ expected }] = await peerAnswers(productFile({ K: 32, N: 8 }), [{ x }]);
  const [exact, rounded] = await Array.fromAsync([0, 4], async (level) => {
    using model = await openForm("fixed", productFile({ K: 32, N: 8, level }));
    const { y } = await model.run({ x });
    return Math.max(...y.data.map((value, i) => Math.abs(value - expected.y.data[i])));
  });
  assert(exact < 1e-5 && rounded > 1e-5 && rounded < 0.02, `The errors are ${exact} and ${rounded}`);
});

Deno.test("MatMulNBits refuses a width that it cannot unpack", () => {
  assertThrows(() => relay.fromOnnx(productFile({ bits: 3 })), TypeError, "Quantise the model to 2, 4 or 8");
});

for (const [bits, hasZeros] of [[4, true], [4, false], [8, true]]) {
  Deno.test(`GatherBlockQuantized agrees with onnxruntime-web: ${bits} bits, zero points ${hasZeros}`, async () => {
    const bytes = onnxFile({
      inputs: { i: { shape: [1, "n"], dtype: "int64" } },
      weights: { w: bytesOf(7, 6 * bits), s: scalesOf(7, 3), z: bytesOf(7, Math.ceil(3 * bits / 8)) },
      nodes: [node("GatherBlockQuantized", hasZeros ? "w,i,s,z" : "w,i,s", "y", { bits, block_size: 16 }, CONTRIB)],
    });
    const cases = await peerAnswers(bytes, [{ i: tensorOf([6, 0, -2], [1, 3], "int64") }]);
    await assertFormsAgree(bytes, cases, { forms: ["free"] });
  });
}

const UINT4 = 21;
const INT4 = 22;
const nibbles = (dataType, rows, columns) => (
  { dataType, dims: [rows, columns], rawData: bytesOf(rows * columns / 2).data }
);

/** The graph that runs has no tensor of more elements than this, other than its constants. */
function assertUnpacksAtMost(bytes, count) {
  const nodes = nodesOf(relay.optimize(relay.fromOnnx(bytes)));
  const sizes = nodes.filter(({ kind }) => kind === "call").map(({ type }) => type.shape.reduce((a, b) => a * b, 1));
  assert(Math.max(...sizes) <= count, `A tensor has ${Math.max(...sizes)} elements`);
}

const LOOKUPS = {
  "GatherBlockQuantized of uint4s": [UINT4, node("GatherBlockQuantized", "w,i,s", "y", { block_size: 16 }, CONTRIB)],
  "GatherBlockQuantized of int4s": [INT4, node("GatherBlockQuantized", "w,i,s,z", "y", { block_size: 16 }, CONTRIB)],
  "Gather of dequantised int4s": [
    INT4,
    node("DequantizeLinear", "w,s,z", "table", { axis: 1, block_size: 16 }),
    node("Gather", "table,i", "y"),
  ],
};

for (const [name, [type, ...nodes]] of Object.entries(LOOKUPS)) {
  Deno.test(`${name} unpacks only the rows that it finds`, async () => {
    const bytes = onnxFile({
      opset: 21,
      inputs: { i: { shape: [3], dtype: "int64" } },
      weights: { w: nibbles(type, 200, 64), s: scalesOf(200, 4), z: nibbles(type, 200, 4) },
      nodes,
    });
    assertUnpacksAtMost(bytes, 3 * 64);
    const cases = await peerAnswers(bytes, [{ i: tensorOf([199, 0, 7], [3], "int64") }]);
    await assertFormsAgree(bytes, cases, { forms: ["free"] });
  });
}

for (const isTransposed of [false, true]) {
  Deno.test(`a product with dequantised int4s keeps them packed: transposed ${isTransposed}`, async () => {
    const arranged = (inputs, outputs) => isTransposed ? [outputs, inputs] : [inputs, outputs];
    const bytes = onnxFile({
      opset: 21,
      inputs: { x: { shape: [1, 1, 40] } },
      weights: {
        w: nibbles(INT4, ...arranged(40, 16)),
        s: scalesOf(...arranged(3, 16)),
        z: nibbles(INT4, ...arranged(3, 16)),
      },
      nodes: [
        node("DequantizeLinear", "w,s,z", "d", { axis: Number(isTransposed), block_size: 16 }),
        node(isTransposed ? "Transpose" : "Identity", "d", "t"),
        node("MatMul", "x,t", "y"),
      ],
    });
    const products = nodesOf(relay.optimize(relay.fromOnnx(bytes))).filter(({ op }) => op?.name === "packedDense");
    assertEquals(products.map(({ attrs }) => attrs.bits), [4]);
    await assertFormsAgree(bytes, await peerAnswers(bytes, [{ x: onLevels(1, 40) }]), { forms: ["free"] });
  });
}

Deno.test("4-bit weights that the graph unpacks ship at their own size", async () => {
  const { op, constant } = relay;
  const packed = constant(bytesOf(64, 128, 1));
  const fields = op.concat(op.bitwiseAnd(packed, 15), op.rightShift(packed, 4), { axis: 2 });
  const weights = op.cast(op.reshape(fields, { shape: [64, 256] }), { dtype: "float32" });
  const x = relay.variable("x", [1, 256]);
  const exported = await relay.exportModel(relay.func([x], op.dense(x, weights)), {
    target: "wasm -relaxed-simd=false",
  });
  assert(exported.weights.length < 1.05 * 64 * 128, `They take ${exported.weights.length} bytes`);
});
