// 16-bit floats are for storage. An ONNX operator that imports as several of Weft's would round, and could overflow,
// between each two of them, so it is imported in float32 and its results are rounded once.

import { isHalf } from "../../tir/mod.ts";
import type { Expr } from "../ir/mod.ts";
import { typeOf } from "../ops/mod.ts";
import { as, type Converter, Node } from "./node.ts";

// deno-fmt-ignore
export const COMPOUND_OPERATORS: ReadonlySet<string> = new Set([
  "Celu", "Elu", "Mean", "Mish", "Selu", "Softsign", "Sum", "Swish", "Range",
  "Gemm", "GlobalLpPool", "LpPool", "GRU", "LSTM", "RNN", "DFT", "STFT",
  "ReduceL1", "ReduceSumSquare", "NegativeLogLikelihoodLoss", "SoftmaxCrossEntropyLoss",
  "BatchNormalization", "GroupNormalization", "InstanceNormalization", "LpNormalization", "LRN",
  "MeanVarianceNormalization", "AffineGrid", "CausalConvWithState", "Col2Im", "DeformConv", "RotaryEmbedding",
  ...["BiasGelu", "FastGelu", "QuickGelu", "FusedMatMul", "FusedConv"].map((name) => `com.microsoft.${name}`),
]);

export function inFloat32(convert: Converter): Converter {
  return (node) => {
    if (!isHalf(node.dtype)) return convert(node);
    const widened = (x: Expr): Expr => isHalf(typeOf(x).dtype) ? as(x, "float32") : x;
    const outputs = convert(new Node(node, node.inputs.map((input) => input && widened(input))));
    return [outputs].flat().map((output) => as(output, node.dtype));
  };
}
