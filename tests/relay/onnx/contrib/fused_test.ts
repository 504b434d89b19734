import { floats } from "../../../support/onnx_file.ts";
import { assertNodeAgrees, random } from "./one_node.ts";

const convolution = (n) => [random(1, 2, n, 5), random(3, 2, 3, 3), random(3), random(1, 3, n - 2, 3)];

/** The operator, its inputs for a free extent, and its attributes. */
const CASES = [
  ["Gelu", (n) => [random(n, 5)]],
  ["BiasGelu", (n) => [random(n, 5), random(5)]],
  ["FastGelu", (n) => [random(n, 5), random(5)]],
  ["QuickGelu", (n) => [random(n, 5)]],
  ["FusedMatMul", (n) => [random(2, 4, n), random(2, 5, 4)], { transA: 1, transB: 1, alpha: 0.5 }],
  ["FusedMatMul", (n) => [random(n, 2, 4), random(5, 2, 4)], { transBatchA: 1, transBatchB: 1, transB: 1 }],
  ["FusedConv", convolution, { activation: "Clip", activation_params: floats(-1, 2) }],
];

for (const [operator, inputs, attributes] of CASES) {
  Deno.test(`${operator} agrees with onnxruntime-web: ${JSON.stringify(attributes ?? {})}`, () =>
    assertNodeAgrees(operator, [inputs(3), inputs(7)], attributes));
}
