// A model with a free extent, weights, control flow and enough work for two threads.

import { graph, node, onnxFile } from "../support/onnx_file.ts";
import { tensorOf } from "../support/tensors.ts";

/** y is x times a matrix of `weight`, negated if `flip`. */
export function smallModel(weight = 0.5, [x, y] = ["x", "y"]): Uint8Array {
  const branch = (operator) => graph({ nodes: [node(operator, "h", "out")], outputs: ["out"] });
  return onnxFile({
    inputs: { [x]: { shape: ["n", 128] }, flip: { shape: [], dtype: "bool" } },
    weights: { w: tensorOf(Array(128 * 96).fill(weight), [128, 96]) },
    nodes: [
      node("MatMul", `${x},w`, "h"),
      node("If", "flip", y, { then_branch: branch("Neg"), else_branch: branch("Relu") }),
    ],
    outputs: [y],
  });
}
