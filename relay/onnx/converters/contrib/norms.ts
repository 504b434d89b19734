// Layer norms that onnxruntime has fused with the sums before them.

import type { Expr } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { range } from "../../../ops/mod.ts";
import { as, type Converters, full, Node } from "../../node.ts";
import { layerNorm, real, rmsNorm } from "../reductions.ts";
import { plus } from "./fused.ts";

/** A norm of the last axis, with the node's epsilon. */
function normOf(node: Node, inputs: readonly (Expr | undefined)[]): Node {
  return new Node({ ...node, attributes: { epsilon: node.number("epsilon", 1e-12) } }, inputs);
}

/** The result, and 1 / √(mean(x²) + epsilon). */
export function simplifiedLayerNorm(node: Node): Expr[] {
  const x = real(node.x);
  const power = op.mean(op.multiply(x, x), { axes: range(node.shape.length).slice(node.axis(-1)), keepDims: true });
  return [rmsNorm(node), as(op.rsqrt(op.add(power, node.number("epsilon", 1e-5))), "float32")];
}

function skipLayerNorm(node: Node): Expr[] {
  const sum = plus(op.add(node.x, node.input(1)), node.inputs[4]);
  return [...layerNorm(normOf(node, [sum, node.input(2), node.inputs[3]])), sum];
}

function skipSimplifiedLayerNorm(node: Node): Expr[] {
  const sum = plus(op.add(node.x, node.input(1)), node.inputs[3]);
  const [y, inverse] = simplifiedLayerNorm(normOf(node, [sum, node.input(2)]));
  return [y, full(node.shape.with(-1, 1), 0, "float32"), inverse, sum];
}

function embedLayerNorm(node: Node): Expr[] {
  const [batch, length] = node.shape;
  const [, segments, , , , , , mask, positions] = node.inputs;
  const words = op.take(node.input(2), node.x);
  const places = op.take(node.input(3), positions ?? op.arange({ length }));
  const sum = plus(op.add(words, places), segments && op.take(node.input(4), segments));
  const [y] = layerNorm(normOf(node, [sum, node.input(5), node.input(6)]));
  const lengths = mask ? op.sum(as(op.equal(mask, 1), "int32"), { axes: [1] }) : full([batch], 0, "int32");
  return [y, lengths, sum];
}

export const NORMS: Converters = {
  SkipLayerNormalization: skipLayerNorm,
  SkipSimplifiedLayerNormalization: skipSimplifiedLayerNorm,
  EmbedLayerNormalization: embedLayerNorm,
};
