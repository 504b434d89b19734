// Losses, each the mean over all that it is given.

import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dtypeOf, ensure, shapeOf } from "./common.ts";
import { multiply, negative, subtract } from "./elementwise.ts";
import { takeAlongAxis } from "./indexing.ts";
import { logSoftmax } from "./normalize.ts";
import { mean } from "./reduce.ts";
import { reshape } from "./shape.ts";

type Plain = Operator<Record<never, never>>;

/** Takes logits `[..., classes]` and integer labels `[...]`, and gives the mean of -log(softmax) at the labels. */
export const crossEntropy: Plain = defineOperator({
  name: "crossEntropy",
  pattern: "opaque",
  arity: 2,
  relation([logits, labels], _, agree) {
    ensure(logits.shape.length === labels.shape.length + 1, "the logits must have one axis more than the labels");
    labels.shape.forEach((extent, axis) => agree(extent, logits.shape[axis], `the extents of axis ${axis}`));
    dtypeOf([labels], "integer");
    return tensorType([], dtypeOf([logits], "float"));
  },
  decompose: ([logits, labels]) =>
    negative(
      mean(takeAlongAxis(logSoftmax(logits), reshape(labels, { shape: [...shapeOf(labels), 1] }), { axis: -1 })),
    ),
});

/** The mean of the squared differences of two tensors of one shape. */
export const meanSquaredError: Plain = defineOperator({
  name: "meanSquaredError",
  pattern: "opaque",
  arity: 2,
  relation([a, b], _, agree) {
    ensure(a.shape.length === b.shape.length, "their ranks differ");
    a.shape.forEach((extent, axis) => agree(extent, b.shape[axis], `the extents of axis ${axis}`));
    return tensorType([], dtypeOf([a, b], "float"));
  },
  decompose([a, b]) {
    const difference = subtract(a, b);
    return mean(multiply(difference, difference));
  },
});
