// Operators and attributes that are newer than ONNX's test cases in Debian, held to onnxruntime-web.

import { relay } from "../../../mod.ts";
import { float, node, onnxFile } from "../../support/onnx_file.ts";
import { openJudge } from "../../support/onnxruntime.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../../support/tensors.ts";

let seed = 0;
const floats = (...shape) => randomTensor(shape, "float32", ++seed, [-2, 2]);
const ints = (...shape) => randomTensor(shape, "int32", ++seed);
const int64 = (...values) => tensorOf(values, [values.length], "int64");
const picture = () => floats(2, 4, 5, 7);

/** The opset, the operator, its inputs (null for one that is omitted), its attributes, and how many outputs it has. */
const CASES = [
  ...["And", "Or", "Xor"].map((name) => [18, `Bitwise${name}`, [ints(2, 3), ints(3)]]),
  [18, "BitwiseNot", [ints(5)]],
  [18, "Mish", [floats(9)]],
  [18, "CenterCropPad", [floats(5, 7), int64(8, 4)]],
  [18, "LpPool", [picture()], { kernel_shape: [2, 2], dilations: [2, 1], ceil_mode: 1, p: 3 }],
  [18, "Split", [floats(7, 2)], { num_outputs: 3 }, 3],
  [18, "Pad", [picture(), int64(1, 2), tensorOf([5], []), int64(-1)]],
  [18, "ScatterElements", [floats(3), int64(1, 1, 2), floats(3)], { reduction: "max" }],
  [18, "ScatterND", [floats(3), tensorOf([0, 0], [2, 1], "int64"), floats(2)], { reduction: "min" }],
  ...["Max", "Mean", "L2", "LogSumExp", "Prod"].map((
    name,
  ) => [18, `Reduce${name}`, [picture(), int64(1, -1)], { keepdims: 0 }]),
  [18, "Resize", [picture(), null, null, int64(9, 9)], {
    mode: "linear",
    axes: [2, 3],
    keep_aspect_ratio_policy: "not_larger",
  }],
  [19, "Resize", [picture(), null, tensorOf([1, 1, 1.7, 0.6])], {
    mode: "linear",
    coordinate_transformation_mode: "half_pixel_symmetric",
  }],
  [19, "Pad", [floats(3, 4), int64(1, 2, 2, 3)], { mode: "wrap" }],
  [19, "AveragePool", [picture()], { kernel_shape: [2, 3], dilations: [2, 1], strides: [2, 2], ceil_mode: 1 }],
  [20, "Gelu", [floats(9)]],
  [20, "Gelu", [floats(9)], { approximate: "tanh" }],
  [20, "GridSample", [picture(), floats(2, 3, 3, 2)], { mode: "linear", padding_mode: "reflection" }],
  [20, "DFT", [floats(2, 6, 4, 1), null, tensorOf([1], [], "int64")], { onesided: 1 }],
  [21, "GroupNormalization", [picture(), floats(4), floats(4)], { num_groups: 2, epsilon: float(1) }],
  [21, "QuantizeLinear", [
    floats(2, 4),
    randomTensor([2, 2], "float32", 1, [0.1, 0.2]),
    randomTensor([2, 2], "int8", 1, [-5, 5]),
  ], { axis: 1, block_size: 2 }],
  [21, "DequantizeLinear", [randomTensor([2, 4], "int8"), floats(2, 2), randomTensor([2, 2], "int8", 2)], {
    axis: 1,
    block_size: 2,
  }],
  [23, "RMSNormalization", [picture(), floats(5, 7)], { axis: 2 }],
];

CASES.forEach(([opset, operator, tensors, attributes = {}, count = 1]) => {
  Deno.test(`${operator} of opset ${opset} agrees with onnxruntime-web: ${JSON.stringify(attributes)}`, async () => {
    const names = tensors.map((tensor, i) => tensor ? `x${i}` : "");
    const inputs = Object.fromEntries(names.map((name, i) => [name, tensors[i]]).filter(([name]) => name));
    const outputs = Array.from({ length: count }, (_, i) => `y${i}`);
    const bytes = onnxFile({
      opset,
      inputs,
      outputs,
      nodes: [node(operator, names.join(), outputs.join(), attributes)],
    });
    await using judge = await openJudge(bytes);
    using model = await relay.build(relay.fromOnnx(bytes));
    const actual = await model.run(inputs);
    const expected = await judge.run(inputs);
    for (const name of outputs) assertTensorsClose(actual[name], expected[name], 1e-5);
  });
});
