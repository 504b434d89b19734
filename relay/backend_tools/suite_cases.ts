// The graphs of the back-end test suite. Extents are awkward, and each graph is small enough to interpret.

import { type Expr, item } from "../ir/mod.ts";
import * as op from "../ops/api.ts";

/** What a case makes its operands with. Floats lie from -1 to 1. */
export interface Operands {
  input(...shape: number[]): Expr;
  weight(...shape: number[]): Expr;
  /** An int32 input, from 0 up to `limit`. */
  indices(limit: number, ...shape: number[]): Expr;
}

export type Case = (operands: Operands) => Expr | Expr[];

const positive = (x: Expr): Expr => op.add(op.abs(x), 0.5);

// deno-fmt-ignore
const UNARY = [
  op.abs, op.negative, op.relu, op.exp, op.sigmoid, op.tanh, op.erf, op.sin, op.cos, op.softplus, op.gelu, op.hardSwish,
  op.hardSigmoid, op.leakyRelu, op.floor, op.ceil, op.sign,
];
const BINARY = [op.add, op.subtract, op.multiply, op.maximum, op.minimum];
const REDUCTIONS = [op.sum, op.mean, op.max, op.min, op.prod];

const OPERATORS: readonly (readonly [string, Case])[] = [
  ...UNARY.map((each): [string, Case] => [each.op.name, ({ input }) => each(op.multiply(input(3, 7), 4))]),
  ...[op.sqrt, op.rsqrt, op.log].map((
    each,
  ): [string, Case] => [each.op.name, ({ input }) => each(positive(input(3, 7)))]),
  ...BINARY.flatMap((each): [string, Case][] => [
    [each.op.name, ({ input }) => each(input(5, 3), input(5, 3))],
    [`${each.op.name} of a row`, ({ input, weight }) => each(input(2, 5, 3), weight(3))],
    [`${each.op.name} with both sides stretched`, ({ input }) => each(input(5, 1), input(1, 3))],
    [`${each.op.name} of a scalar`, ({ input }) => each(0.25, input(7))],
    [`${each.op.name} of integers`, ({ indices }) => each(indices(100, 9), indices(100, 9))],
  ]),
  ...REDUCTIONS.flatMap((each): [string, Case][] => [
    [`${each.op.name} of all`, ({ input }) => each(input(3, 5))],
    [`${each.op.name} of a middle axis`, ({ input }) => each(input(2, 5, 3), { axes: [1], keepDims: true })],
  ]),
];

export const CASES: Readonly<Record<string, Case>> = {
  ...Object.fromEntries(OPERATORS),
  "divide": ({ input }) => op.divide(input(4, 3), positive(input(3))),
  "power": ({ input }) => op.power(positive(input(9)), input(9)),
  "clip": ({ input }) => op.clip(input(11), { min: -0.25, max: 0.5 }),
  "where": ({ input }) => op.where(op.less(input(3, 4), input(4)), input(3, 4), input(3, 1)),
  "cast": ({ input }) => op.cast(op.multiply(input(9), 100), { dtype: "int32" }),
  "argmax": ({ input }) => op.argmax(input(4, 9)),
  "an empty tensor": ({ input }) => op.relu(op.add(input(0, 3), input(3))),
  "matmul": ({ input }) => op.matmul(input(5, 7), input(7, 3)),
  "matmul by weights": ({ input, weight }) => op.matmul(input(2, 5, 7), weight(7, 9)),
  "matmul of batches": ({ input }) => op.matmul(input(2, 1, 3, 5), input(3, 5, 2)),
  "matmul of a vector": ({ input }) => op.matmul(input(7), input(7, 3)),
  "dense": ({ input, weight }) => op.dense(input(5, 7), weight(3, 7)),
  "dense of a batch": ({ input, weight }) => op.dense(input(2, 5, 7), weight(9, 7)),
  "conv": ({ input, weight }) => op.conv(input(1, 3, 7, 6), weight(5, 3, 3, 3), { padding: 1 }),
  "conv with strides and dilations": ({ input, weight }) =>
    op.conv(input(2, 2, 9, 8), weight(3, 2, 3, 2), { strides: 2, dilations: [2, 1], padding: [1, 0], paddingAfter: 1 }),
  "conv in groups": ({ input, weight }) => op.conv(input(1, 4, 5, 5), weight(6, 2, 2, 2), { groups: 2 }),
  "conv by depth": ({ input, weight }) => op.conv(input(1, 5, 6, 6), weight(5, 1, 3, 3), { groups: 5, padding: 1 }),
  "conv along one axis": ({ input, weight }) => op.conv(input(2, 3, 11), weight(4, 3, 3)),
  "convTranspose": ({ input, weight }) => op.convTranspose(input(1, 2, 3, 4), weight(2, 3, 3, 3), { strides: 2 }),
  "maxPool": ({ input }) => op.maxPool(input(1, 2, 7, 6), { kernel: [3, 3], strides: 2, padding: 1 }),
  "avgPool": ({ input }) => op.avgPool(input(1, 2, 7, 6), { kernel: [3, 2], padding: 1 }),
  "softmax": ({ input }) => op.softmax(op.multiply(input(3, 7), 100)),
  "logSoftmax": ({ input }) => op.logSoftmax(input(3, 7), { axis: 0 }),
  "rmsNorm": ({ input, weight }) => op.rmsNorm(input(3, 7), weight(7)),
  "layerNorm": ({ input, weight }) => op.layerNorm(input(3, 7), weight(7), weight(7)),
  "batchNorm": ({ input, weight }) =>
    op.batchNorm(input(2, 3, 5), weight(3), weight(3), weight(3), positive(weight(3))),
  "biasAdd": ({ input, weight }) => op.biasAdd(input(2, 3, 5), weight(3)),
  "transpose": ({ input }) => op.transpose(input(2, 3, 5), { axes: [2, 0, 1] }),
  "reshape": ({ input }) => op.reshape(input(2, 3, 5), { shape: [5, -1] }),
  "concat": ({ input }) => op.concat(input(2, 3), input(2, 1), input(2, 4), { axis: 1 }),
  "split": ({ input }) => item(op.split(input(7, 2), { lengths: [3, 4] }), 1),
  "slice": ({ input }) => op.slice(input(5, 7), { starts: [4, 1], shape: [3, 3], steps: [-1, 2] }),
  "pad": ({ input }) => op.pad(input(3, 4), { before: [1, 2], after: [0, 1], value: 2 }),
  "take": ({ weight, indices }) => op.take(weight(3, 6), indices(6, 2, 4), { axis: 1 }),
  "embedding": ({ weight, indices }) => op.embedding(weight(6, 5), indices(6, 2, 4)),
  "a layer with its bias and activation": ({ input, weight }) =>
    op.relu(op.add(op.dense(input(3, 7), weight(5, 7)), weight(5))),
  "one operand twice": ({ input }) => {
    const x = input(5);
    return op.multiply(x, op.add(x, x));
  },
  "a value that is an output and an operand": ({ input, weight }) => {
    const layer = op.dense(input(3, 7), weight(5, 7));
    const biased = op.add(layer, weight(5));
    return [layer, biased, op.relu(biased)];
  },
  "a residual block": ({ input, weight }) => {
    const x = input(1, 4, 5, 5);
    return op.relu(op.add(op.conv(op.relu(op.conv(x, weight(4, 4, 3, 3), { padding: 1 })), weight(4, 4, 1, 1)), x));
  },
  "attention": ({ input, weight }) => {
    const x = input(5, 6);
    const [query, key, value] = [0, 1, 2].map(() => op.dense(x, weight(4, 6)));
    return op.add(op.matmul(op.softmax(op.dense(query, key)), value), query);
  },
};
