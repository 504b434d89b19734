// Types and operators that are newer than Debian's node tests. `deno task onnx` runs ONNX's own cases for them.

import { assert, assertEquals, assertThrows } from "@std/assert";
import { relay } from "../../../mod.ts";
import { node, onnxFile } from "../../support/onnx_file.ts";
import { assertTensorsClose, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";
import { assertNodeAgrees, random } from "./contrib/one_node.ts";
import { assertFormsAgree, peerAnswers } from "./forms.ts";

const E4M3FN = 17;
const E4M3FNUZ = 18;
const E5M2 = 19;
const UINT4 = 21;
const INT4 = 22;
const E2M1 = 23;
const INT2 = 26;

const packed = (dataType, dims, ...bytes) => ({ dataType, dims, rawData: Uint8Array.from(bytes) });
const list = (...values) => tensorOf(values, [values.length], "int64");

async function run(nodes, weights, x = tensorOf([0])) {
  return (await runBuilt(relay.fromOnnx(onnxFile({ opset: 27, inputs: { x }, nodes, weights })), [x]))[0];
}

Deno.test("packed weights are read from their lowest bits up", async () => {
  const cases = [
    [packed(INT4, [3], 0x78, 0x0f), [-8, 7, -1]],
    [packed(UINT4, [2, 1], 0x78), [8, 7]],
    [packed(INT2, [5], 0b11_10_01_00, 0b10), [0, 1, -2, -1, -2]],
    [packed(E2M1, [4], 0x71, 0xfb), [0.5, 6, -1.5, -6]],
    [packed(E4M3FN, [3], 0x01, 0x7e, 0xff), [2 ** -9, 448, NaN]],
    [packed(E4M3FNUZ, [2], 0x7f, 0x80), [240, NaN]],
    [packed(E5M2, [3], 0x3d, 0xfc, 0x7d), [1.25, -Infinity, NaN]],
  ];
  for (const [w, expected] of cases) {
    assertEquals(valuesOf(await run([node("Cast", "w", "y", { to: 1 })], { w })), expected);
  }
});

Deno.test("a cast to a small float rounds halves to even, and saturates unless told not to", async () => {
  const x = tensorOf([17, 19, 0.001, 464, 465, -Infinity]);
  const cast = async (attributes) => valuesOf(await run([node("Cast", "x", "y", attributes)], {}, x));
  assertEquals(await cast({ to: E4M3FN }), [16, 20, 2 ** -9, 448, 448, -448]);
  assertEquals(await cast({ to: E4M3FN, saturate: 0 }), [16, 20, 2 ** -9, 448, NaN, NaN]);
});

Deno.test("a zero point that has been moved still gives QuantizeLinear its type", async () => {
  const weights = { scale: tensorOf([2], []), stored: packed(INT4, [1, 1], 0x01), shape: list(1) };
  const nodes = [node("Reshape", "stored,shape", "zero"), node("QuantizeLinear", "x,scale,zero", "y")];
  assertEquals(valuesOf(await run(nodes, weights, tensorOf([-100, 5, 100]))), [-8, 3, 7]);
});

Deno.test("4-bit weights in blocks are onnxruntime's", async () => {
  const x = random(2, 5);
  const weights = { w: packed(INT4, [5, 2], 0x18, 0x7f, 0x3c, 0x90, 0x25), scale: random(2, 2) };
  const nodes = [
    node("DequantizeLinear", "w,scale", "real", { axis: 0, block_size: 4 }),
    node("MatMul", "x,real", "y"),
  ];
  const bytes = onnxFile({ opset: 21, inputs: { x }, nodes, weights });
  await assertFormsAgree(bytes, await peerAnswers(bytes, [{ x }]), { forms: ["built"] });
});

Deno.test("narrow weights in blocks are built no larger than they came", async () => {
  for (const [type, bytes] of [[INT4, 8192], [E4M3FN, 16384]]) {
    const w = packed(type, [128, 128], ...Array.from({ length: bytes }, (_, i) => i % 120));
    const nodes = [
      node("DequantizeLinear", "w,scale", "real", { axis: 0, block_size: 32 }),
      node("MatMul", "x,real", "y"),
    ];
    const file = onnxFile({
      opset: 21,
      inputs: { x: { shape: [1, 128] } },
      nodes,
      weights: { w, scale: random(4, 128) },
    });
    const { weights } = await relay.exportModel(relay.fromOnnx(file));
    assert(weights.length < 1.2 * file.length, `${weights.length} bytes, from ${file.length}`);
  }
});

Deno.test("a later opset is taken unless it changed an operator of the model", () => {
  const file = (opset, nodes) => onnxFile({ opset, inputs: { x: { shape: [2, 2] } }, nodes });
  const gemm = [node("Gemm", "x,x", "y")];
  const x = tensorOf([1, 2, 3, 4], [2, 2]);
  assertEquals(relay.interpret(relay.fromOnnx(file(28, gemm)), x).map(valuesOf), [[7, 10, 15, 22]]);
  assertThrows(() => relay.fromOnnx(file(29, gemm)), RangeError, "the Gemm of opset 29");
});

Deno.test("the newer operators are onnxruntime's, with free extents", async () => {
  const agrees = (operator, opset, calls, attributes) =>
    assertNodeAgrees(operator, calls, attributes, { domain: "", opset });
  const places = (...values) => tensorOf(values, [1, values.length], "int64");
  const cos = random(6, 2);
  const sin = random(6, 2);
  for (const interleaved of [0, 1]) {
    const calls = [places(5, 0, 2), places(3)].map((ids) => [random(1, 2, ids.shape[1], 6), cos, sin, ids]);
    await agrees("RotaryEmbedding", 23, calls, { interleaved, rotary_embedding_dim: 4 });
  }
  const updates = [3, 1].map((length) => [random(2, 4, 3), random(2, length, 3), list(3, 0)]);
  await agrees("TensorScatter", 24, updates, { mode: "circular" });
  const columns = [[random(1, 8, 6), list(3, 4), list(2, 2)], [random(1, 6, 4), list(3, 4), list(2, 3)]];
  await agrees("Col2Im", 18, columns, {});
  await agrees("AffineGrid", 20, [[random(2, 2, 3), list(2, 1, 3, 4)]], {});
});

Deno.test("DeformConv with no offsets is Conv, and CumProd and BitCast do as they say", async () => {
  const x = random(1, 4, 5, 4);
  const weights = { w: random(2, 2, 2, 3), offsets: tensorOf(Array(12 * 3 * 2).fill(0), [1, 12, 3, 2]) };
  const window = { group: 2, strides: [2, 1], pads: [1, 0, 0, 0] };
  const plain = await run([node("Conv", "x,w", "y", window)], weights, x);
  assertTensorsClose(await run([node("DeformConv", "x,w,offsets", "y", window)], weights, x), plain, 1e-5);
  const small = tensorOf([1, 2, 3, 4]);
  assertEquals(valuesOf(await run([node("CumProd", "x,axis", "y")], { axis: list(0) }, small)), [1, 2, 6, 24]);
  assertEquals(valuesOf(await run([node("BitCast", "x", "y", { to: 6 })], {}, small))[0], 0x3f800000);
});
