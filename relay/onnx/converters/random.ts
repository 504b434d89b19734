// Random tensors. They are drawn in float32, and then cast.

import { type DType, isFloat } from "../../../tir/mod.ts";
import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, randomKey, randomNormal, randomUniform } from "../../ops/mod.ts";
import type { Shape } from "../../shape/mod.ts";
import { as, type Converters, type Node } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";

function keyFor(node: Node): Expr {
  return randomKey({ seed: node.has("seed") ? node.number("seed") : null });
}

function uniform(node: Node, shape: Shape): Expr {
  const low = node.number("low", 0);
  const width = node.number("high", 1) - low;
  return op.add(op.multiply(randomUniform(keyFor(node), { shape }), width), low);
}

function normal(node: Node, shape: Shape): Expr {
  const scaled = op.multiply(randomNormal(keyFor(node), { shape }), node.number("scale", 1));
  return op.add(scaled, node.number("mean", 0));
}

function resultDType(node: Node, fallback: DType): DType {
  return node.has("dtype") ? dtypeOfCode(node.number("dtype")) : fallback;
}

function asReal(node: Node, values: Expr, fallback: DType): Expr {
  const dtype = resultDType(node, fallback);
  ensure(isFloat(dtype), `it draws floats, not ${dtype}. Set its attribute "dtype"`);
  return as(values, dtype);
}

function bernoulli(node: Node): Expr {
  const isHit = op.less(randomUniform(keyFor(node), { shape: node.shape }), as(node.x, "float32"));
  return as(isHit, resultDType(node, node.dtype));
}

/** By the Gumbel-max trick, which needs no normalising, and never picks a class whose logit is -∞. */
function multinomial(node: Node): Expr {
  ensure(node.shape.length === 2, "its input must be [batch, classes]");
  const [batch, classes] = node.shape;
  const units = randomUniform(keyFor(node), { shape: [batch, node.number("sample_size", 1), classes] });
  const logits = op.expandDims(as(node.x, "float32"), { axes: [1] });
  // Noise that was added to a huge logit would be rounded away.
  const centred = op.subtract(logits, op.max(logits, { axes: [2], keepDims: true }));
  const scores = op.subtract(centred, op.log(op.negative(op.log(units))));
  return as(op.argmax(scores, { axis: 2 }), resultDType(node, "int32"));
}

export const RANDOM: Converters = {
  RandomUniform: (node) => asReal(node, uniform(node, node.numbers("shape")), "float32"),
  RandomNormal: (node) => asReal(node, normal(node, node.numbers("shape")), "float32"),
  RandomUniformLike: (node) => asReal(node, uniform(node, node.shape), node.dtype),
  RandomNormalLike: (node) => asReal(node, normal(node, node.shape), node.dtype),
  Bernoulli: bernoulli,
  Multinomial: multinomial,
};
