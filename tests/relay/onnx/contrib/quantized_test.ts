import { assert, assertEquals } from "@std/assert";
import { float, node, onnxFile } from "../../../support/onnx_file.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../../../support/tensors.ts";
import { openForm, peerAnswers } from "../forms.ts";

let seed = 0;
const unsigned = (...shape) => randomTensor(shape, "uint8", ++seed, [0, 256]);
const signed = (...shape) => randomTensor(shape, "int8", ++seed, [-128, 128]);
const floats = (...shape) => randomTensor(shape, "float32", ++seed, [-2, 2]);
const scales = (...shape) => randomTensor(shape, "float32", ++seed, [0.002, 0.006]);
const type = (scale, zero, dtype = "uint8") => [tensorOf([scale], [], "float32"), tensorOf([zero], [], dtype)];
const x = (...shape) => [unsigned(...shape), ...type(0.031, 120)];

/** The operator, its inputs, of which all but the first are constants, and its attributes. */
// deno-fmt-ignore
const CASES = [
  ["QLinearAdd", [...x(3, 5), unsigned(5), ...type(0.013, 7), ...type(0.05, 90)]],
  ["QLinearMul", [signed(3, 5), ...type(0.03, -5, "int8"), signed(3, 1), ...type(0.01, 3, "int8"), ...type(0.04, 1, "int8")]],
  ["QLinearSigmoid", [...x(3, 5), ...type(1 / 256, 0)]],
  ["QLinearLeakyRelu", [...x(3, 5), ...type(0.02, 60)], { alpha: 0.2 }],
  ["QLinearSoftmax", [...x(2, 3, 4), ...type(1 / 256, 0)], { axis: 1, opset: 11 }],
  ["QLinearSoftmax", [...x(2, 3, 4), ...type(1 / 256, 0)], { axis: 1, opset: 13 }],
  ["QLinearAveragePool", [...x(1, 5, 4, 3), ...type(0.02, 99)], { kernel_shape: [3, 2], pads: [1, 0, 1, 0], channels_last: 1 }],
  ["QLinearGlobalAveragePool", [...x(2, 3, 4, 5), ...type(0.01, 128)]],
  ["QLinearConcat", [...type(0.04, 100), ...x(2, 3), unsigned(2, 2), ...type(0.01, 3)], { axis: -1 }],
  ["QLinearWhere", [tensorOf([1, 0, 1], [3], "bool"), ...x(2, 3), unsigned(2, 3), ...type(0.01, 3), ...type(0.04, 100)]],
  [
    "QGemm",
    [...x(9, 3), signed(5, 9), scales(5), tensorOf([0, 0, 0, 0, 0], [5], "int8"), randomTensor([5], "int32", 1, [-9000, 9000]), ...type(0.03, 128)],
    { transA: 1, transB: 1, alpha: float(0.5) },
  ],
  ["QGemm", [...x(3, 9), unsigned(9, 5), ...type(0.01, 77)]],
  ["MatMulIntegerToFloat", [unsigned(2, 3, 9), unsigned(9, 5), scales(1), scales(5), unsigned(1), unsigned(5), floats(5)]],
  ["DynamicQuantizeMatMul", [floats(2, 3, 9), signed(9, 5), scales(5), null, floats(5)]],
  [
    "DynamicQuantizeLSTM",
    [floats(3, 1, 6), signed(2, 6, 16), signed(2, 4, 16), floats(2, 32), null, null, null, null, scales(2), signed(2), scales(2, 16), tensorOf(Array(32).fill(0), [2, 16], "int8")],
    { hidden_size: 4, direction: "bidirectional" },
  ],
];

/** The peer folds its scales together, so a value that is next to a tie may round the other way. */
function assertLevelsAgree(actual, expected) {
  assertEquals([actual.dtype, actual.shape], [expected.dtype, expected.shape]);
  const misses = Array.from(expected.data, (level, i) => Math.abs(level - actual.data[i])).filter(Boolean);
  assert(misses.length <= 1 && misses.every((miss) => miss === 1), `[${actual.data}] should be [${expected.data}]`);
}

for (const [operator, [first, ...others], attributes] of CASES) {
  Deno.test(`${operator} agrees with onnxruntime-web: ${JSON.stringify(attributes ?? {})}`, async () => {
    const names = others.map((tensor, i) => tensor ? `w${i}` : "");
    const bytes = onnxFile({
      inputs: { x: first },
      weights: Object.fromEntries(others.map((tensor, i) => [names[i], tensor]).filter(([name]) => name)),
      nodes: [node(operator, ["x", ...names].join(), "y", attributes, { domain: "com.microsoft" })],
    });
    const [{ inputs, expected }] = await peerAnswers(bytes, [{ x: first }]);
    using model = await openForm("free", bytes);
    const { y } = await model.run(inputs);
    if (expected.y.data instanceof Float32Array) assertTensorsClose(y, expected.y, 2e-4);
    else assertLevelsAgree(y, expected.y);
  });
}
