// Quantised operators, as integer arithmetic with float scales.

import type { DType } from "../../../tir/mod.ts";
import { constant, type Expr, item } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { alongAxis, quantizeToRange, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { asProduct, integerLayer, spreadOverBlocks } from "../../transform/mod.ts";
import { levelsOf, NARROW_TYPES, narrowed } from "../narrow_types.ts";
import { roundingOf } from "./elementwise.ts";
import { as, type Converters, type Node, scalar } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";
import { convolve } from "./layers.ts";

/** A scale or a zero point, shaped to broadcast: it is one for all of `x`, or one for each slice along an axis. */
export function spreadOver(values: Expr, x: Expr, axis: number): Expr {
  const shape = shapeOf(values);
  if (shape.length !== 1) return values;
  if (shape[0] === 1) return scalar(values);
  return alongAxis(values, x, axis < 0 ? axis + shapeOf(x).length : axis);
}

/** An input of QuantizeLinear or DequantizeLinear, which may also have one value for each block along the axis. */
function parameter(node: Node, position: number): Expr | undefined {
  const values = node.inputs[position];
  const block = node.number("block_size", 0);
  if (!values || block === 0) return values && spreadOver(values, node.x, node.number("axis", 1));
  const axis = node.axis(1);
  return spreadOverBlocks(values, axis, block, node.shape[axis]);
}

function centred(x: Expr, zero: Expr | undefined, axis: number): Expr {
  return zero ? op.subtract(as(x, "int32"), as(spreadOver(zero, x, axis), "int32")) : as(x, "int32");
}

export const zeroOr = (zero: Expr | undefined): Expr => zero ?? constant(0, "int32");

/** From real numbers in units of the scale. */
function quantized(steps: Expr, zero: Expr | undefined, dtype: DType): Expr {
  return op.quantize(steps, constant(1), zeroOr(zero), { dtype });
}

/** `plain` is the same product of centred int32s, which serves where dot products do not. */
function withDotProducts(plain: Expr, x: Expr, w: Expr, xZero?: Expr, wZero?: Expr): Expr {
  const layer = asProduct(plain);
  const dots = layer && integerLayer(layer, { values: x, zero: zeroOr(xZero) }, { values: w, zero: zeroOr(wZero) });
  return dots ?? plain;
}

/** The int32 sums. */
export function integerMatMul(x: Expr, w: Expr, xZero?: Expr, wZero?: Expr): Expr {
  return withDotProducts(op.matmul(centred(x, xZero, -2), centred(w, wZero, -1)), x, w, xZero, wZero);
}

/** The int32 sums of a MatMul or a Conv, whose weights and their zero point are at these inputs. */
function integerProduct(node: Node, weights: number, weightZero: number): Expr {
  const w = node.input(weights);
  const xZero = node.inputs[2];
  const wZero = node.inputs[weightZero];
  if (!node.opType.includes("Conv")) return integerMatMul(node.x, w, xZero, wZero);
  return withDotProducts(convolve(node, centred(node.x, xZero, 1), centred(w, wZero, 0)), node.x, w, xZero, wZero);
}

/** Inputs 6 and 7 are the result's scale and zero point. */
function requantized(node: Node, sums: Expr, scales: readonly Expr[]): Expr {
  const [a, b, result] = [...scales, node.input(6)].map((scale) => as(scale, "float32"));
  const steps = op.multiply(as(sums, "float32"), op.divide(op.multiply(a, b), spreadOver(result, sums, -1)));
  return quantized(steps, spreadOver(node.input(7), sums, -1), typeOf(node.input(7)).dtype);
}

/** The uint8s, their scale and their zero point. */
export function dynamicQuantize(x: Expr): Expr[] {
  const parts = quantizeToRange(x);
  return range(3).map((i) => item(parts, i));
}

export const QUANTIZED: Converters = {
  QuantizeLinear(node) {
    const scale = parameter(node, 1)!;
    const zero = parameter(node, 2);
    const code = node.number("output_dtype", 0);
    const narrow = NARROW_TYPES[code];
    const [x, step] = [node.x, scale].map((input) => as(input, "float32"));
    if (narrow?.dtype === "float32") {
      return narrowed(op.add(op.divide(x, step), zero ?? 0), narrow, roundingOf(node));
    }
    const levels = narrow ? levelsOf(narrow) : { dtype: zero ? typeOf(zero).dtype : dtypeOfCode(code || 2) };
    return op.quantize(x, step, zeroOr(zero), levels);
  },
  DequantizeLinear(node) {
    const scale = parameter(node, 1)!;
    const zero = parameter(node, 2);
    const dtype = node.number("output_dtype", 0) ? dtypeOfCode(node.number("output_dtype")) : typeOf(scale).dtype;
    const step = as(scale, "float32");
    if (node.dtype === "float32") return as(op.multiply(zero ? op.subtract(node.x, zero) : node.x, step), dtype);
    return as(op.dequantize(node.x, step, zeroOr(zero)), dtype);
  },
  DynamicQuantizeLinear: (node) => dynamicQuantize(node.x),
  MatMulInteger: (node) => integerProduct(node, 1, 3),
  ConvInteger: (node) => integerProduct(node, 1, 3),
  QLinearMatMul(node) {
    const sums = integerProduct(node, 3, 5);
    return requantized(node, sums, [spreadOver(node.input(1), sums, -2), spreadOver(node.input(4), sums, -1)]);
  },
  QLinearConv(node) {
    const sums = integerProduct(node, 3, 5);
    const scales = [node.input(1), node.input(4)].map((scale) => spreadOver(scale, sums, 1));
    return requantized(node, node.inputs[8] ? op.biasAdd(sums, node.inputs[8]) : sums, scales);
  },
};
