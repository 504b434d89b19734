// onnxruntime's operators on 8-bit integers. Most dequantise, work in floats, and quantise again.

import type { Expr } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { range, typeOf } from "../../../ops/mod.ts";
import { as, type Converter, type Converters, Node, type NodeData, scalar } from "../../node.ts";
import { LAYERS } from "../layers.ts";
import { dynamicQuantize, integerMatMul, spreadOver, zeroOr } from "../quantized.ts";
import { lstm, sliceOf } from "../recurrent.ts";
import { REDUCTIONS } from "../reductions.ts";
import { plus } from "./fused.ts";

/** The input at a position, whose scale and zero point follow it. */
function real(node: Node, position: number): Expr {
  const zero = node.inputs[position + 2];
  return op.dequantize(node.input(position), scalar(node.input(position + 1)), zeroOr(zero && scalar(zero)));
}

/** With the scale at a position, and the zero point after it. If that is left out, it takes the dtype of `like`. */
function levels(node: Node, y: Expr, position: number, like = node.x): Expr {
  const zero = node.inputs[position + 1];
  const { dtype } = typeOf(zero ?? like);
  return op.quantize(y, scalar(node.input(position)), zeroOr(zero && scalar(zero)), { dtype });
}

function unary(apply: (x: Expr, node: Node) => Expr): Converter {
  return (node) => levels(node, apply(real(node, 0), node), 3);
}

function binary(apply: (a: Expr, b: Expr) => Expr): Converter {
  return (node) => levels(node, apply(real(node, 0), real(node, 3)), 6);
}

/** What a standard operator makes of `x`, with this node's attributes. */
function asStandard(convert: Converter, x: Expr, data: NodeData): Expr {
  return convert(new Node(data, [x])) as Expr;
}

function pool(convert: Converter): Converter {
  return unary((x, node) => {
    if (!node.flag("channels_last")) return asStandard(convert, x, node);
    const rank = node.shape.length;
    const pooled = asStandard(convert, op.transpose(x, { axes: [0, rank - 1, ...range(rank - 2, 1)] }), node);
    return op.transpose(pooled, { axes: [0, ...range(rank - 2, 2), 1] });
  });
}

function softmax(x: Expr, node: Node): Expr {
  const attributes = { axis: node.number("axis", -1) };
  return asStandard(REDUCTIONS.Softmax, x, { ...node, attributes, opset: node.number("opset") });
}

function concat(node: Node): Expr {
  const parts = range((node.inputs.length - 2) / 3).map((i) => real(node, 2 + 3 * i));
  return levels(node, op.concat(parts, { axis: node.number("axis") }), 0, node.input(2));
}

/** The weights' scale is one for all, or one for each column. */
function scaled(sums: Expr, inputScale: Expr, weightScale: Expr): Expr {
  const scales = [spreadOver(inputScale, sums, -2), spreadOver(weightScale, sums, -1)];
  return op.multiply(as(sums, "float32"), op.multiply(scales.map((scale) => as(scale, "float32"))));
}

function gemm(node: Node): Expr {
  const [, aScale, aZero, , , bZero, bias, yScale] = node.inputs;
  const a = node.flag("transA") ? op.transpose(node.x) : node.x;
  const b = node.flag("transB") ? op.transpose(node.input(3)) : node.input(3);
  const sums = plus(integerMatMul(a, b, aZero, bZero), bias);
  const y = scaled(sums, op.multiply(aScale ?? node.input(1), node.number("alpha", 1)), node.input(4));
  return yScale ? levels(node, y, 7) : y;
}

function dynamicMatMul(x: Expr, weights: Expr, weightScale: Expr, weightZero: Expr | undefined): Expr {
  const [values, scale, zero] = dynamicQuantize(x);
  return scaled(integerMatMul(values, weights, zero, weightZero), scale, weightScale);
}

function matMulToFloat(node: Node): Expr {
  const [, , , , aZero, bZero, bias] = node.inputs;
  const y = scaled(integerMatMul(node.x, node.input(1), aZero, bZero), node.input(2), node.input(3));
  return plus(as(y, typeOf(node.input(2)).dtype), bias);
}

/** An LSTM whose weights are transposed integers. Inputs 8 to 11 are the scale and the zero point of each. */
function dynamicLstm(node: Node): ReturnType<Converter> {
  const inputs = node.inputs.map((x, i) => x && (i === 1 || i === 2) ? op.transpose(x, { axes: [0, 2, 1] }) : x);
  const convert = lstm((position, direction) => (x, weights) => {
    const [scale, zero] = range(2, 6 + 2 * position).map((i) => sliceOf(node.input(i), direction));
    return dynamicMatMul(x, op.transpose(weights), scale, zero);
  });
  return convert(new Node(node, inputs));
}

export const INTEGER: Converters = {
  QLinearAdd: binary(op.add),
  QLinearMul: binary(op.multiply),
  QLinearSigmoid: unary((x) => op.sigmoid(x)),
  QLinearLeakyRelu: unary((x, node) => op.leakyRelu(x, { alpha: node.number("alpha", 0.01) })),
  QLinearSoftmax: unary(softmax),
  QLinearAveragePool: pool(LAYERS.AveragePool),
  QLinearGlobalAveragePool: pool(LAYERS.GlobalAveragePool),
  QLinearConcat: concat,
  QLinearWhere: (node) => levels(node, op.where(node.x, real(node, 1), real(node, 4)), 7, node.input(1)),
  QGemm: gemm,
  MatMulIntegerToFloat: matMulToFloat,
  DynamicQuantizeMatMul: (node) =>
    plus(dynamicMatMul(node.x, node.input(1), node.input(2), node.inputs[3]), node.inputs[4]),
  DynamicQuantizeLSTM: dynamicLstm,
};
