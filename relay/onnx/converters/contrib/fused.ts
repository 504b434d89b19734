// Layers and activations that onnxruntime has fused. They are taken apart, and Weft fuses them in its own way.

import type { Expr } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { ensure, range, shapeOf } from "../../../ops/mod.ts";
import type { Converters, Node } from "../../node.ts";
import { convolve, withBias } from "../layers.ts";

export function plus(x: Expr, addend: Expr | undefined): Expr {
  return addend ? op.add(x, addend) : x;
}

/** Operand "A" or "B" of a FusedMatMul, with its axes in the order that a plain product takes. */
function factor(node: Node, x: Expr, letter: string): Expr {
  const rank = shapeOf(x).length;
  if (rank < 2) return x;
  const order = node.flag(`transBatch${letter}`) ? range(rank - 1, 1).toSpliced(-1, 0, 0) : range(rank);
  const axes = node.flag(`trans${letter}`) ? [...order.slice(0, -2), ...order.slice(-2).reverse()] : order;
  return axes.every((axis, i) => axis === i) ? x : op.transpose(x, { axes });
}

function fusedMatMul(node: Node): Expr {
  const product = op.matmul(factor(node, node.x, "A"), factor(node, node.input(1), "B"));
  const alpha = node.number("alpha", 1);
  return alpha === 1 ? product : op.multiply(product, alpha);
}

const ACTIVATIONS = new Map<string, (x: Expr, params: readonly number[]) => Expr>([
  ["", (x) => x],
  ["Relu", (x) => op.relu(x)],
  ["Tanh", (x) => op.tanh(x)],
  ["Sigmoid", (x) => op.sigmoid(x)],
  ["HardSwish", (x) => op.hardSwish(x)],
  ["LeakyRelu", (x, [alpha]) => op.leakyRelu(x, { alpha })],
  ["HardSigmoid", (x, [alpha, beta]) => op.hardSigmoid(x, { alpha, beta })],
  ["Clip", (x, [min, max]) => op.clip(x, { min, max })],
]);

function fusedConv(node: Node): Expr {
  const name = node.string("activation", "");
  const activate = ACTIVATIONS.get(name);
  ensure(activate, `its activation "${name}" is not one of ${[...ACTIVATIONS.keys()].filter(Boolean).join(", ")}`);
  const y = withBias(convolve(node, node.x, node.input(1)), node.inputs[2]);
  return activate(plus(y, node.inputs[3]), node.numbers("activation_params", []));
}

export const FUSED: Converters = {
  Gelu: (node) => op.gelu(node.x),
  BiasGelu: (node) => op.gelu(op.add(node.x, node.input(1))),
  FastGelu: (node) => op.gelu(plus(node.x, node.inputs[1]), { approximate: true }),
  QuickGelu: (node) => op.multiply(node.x, op.sigmoid(op.multiply(node.x, node.number("alpha", 1.702)))),
  FusedMatMul: fusedMatMul,
  FusedConv: fusedConv,
};
