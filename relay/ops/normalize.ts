// Operators that scale by statistics, and those that inference reduces to simpler ones.

import { compute, logSoftmaxElement, rmsNormElement, type Tensor } from "../../te/mod.ts";
import * as ops from "../../te/ops/api.ts";
import { isHalf } from "../../tir/mod.ts";
import { type Agree, defineOperator, type Expr, type KnownType, type Operator, tensorType } from "../ir/mod.ts";
import { dtypeOf, ensure, shapeOf, typeOf } from "./common.ts";
import { add, cast, divide, multiply, sqrt, subtract } from "./elementwise.ts";
import { reshape } from "./shape.ts";

type Floats = Tensor<number, "float32">;

/** Along `axis`, the exponentials over their sum. */
export const softmax: Operator<{ axis: number }> = defineOperator({
  name: "softmax",
  pattern: "opaque",
  arity: 1,
  attributes: { axis: -1 },
  axes: ["axis"],
  relation: ([x]) => tensorType(x.shape, dtypeOf([x], "float")),
  compute: ([x], { axis }) => ops.softmax(x as Floats, { axis }),
});

/** The logarithm of {@link softmax}, with no underflow. */
export const logSoftmax: Operator<{ axis: number }> = defineOperator({
  name: "logSoftmax",
  pattern: "opaque",
  arity: 1,
  attributes: { axis: -1 },
  axes: ["axis"],
  relation: ([x]) => tensorType(x.shape, dtypeOf([x], "float")),
  compute: ([x], { axis }, result) => result.each(logSoftmaxElement(x, axis)),
});

function trailingWeightsRelation(args: readonly KnownType[], agree: Agree): KnownType {
  const [x, ...weights] = args;
  for (const { shape } of weights) {
    ensure(
      shape.length > 0 && shape.length === weights[0].shape.length && shape.length <= x.shape.length,
      "the weights must be shaped like its last axes",
    );
    shape.forEach((extent, axis) =>
      agree(extent, x.shape.at(axis - shape.length)!, "the extents of the input and the weights")
    );
  }
  return tensorType(x.shape, dtypeOf(args, "float"));
}

/**
 * x / sqrt(mean(x²) + `epsilon`), times the second operand. That is shaped like the last axes, which it normalises.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const y = relay.op.rmsNorm(relay.constant([4, -4]), relay.constant([1, 3]), { epsilon: 0 });
 * console.log(relay.interpret(y).data); // 1, -3
 * ```
 */
export const rmsNorm: Operator<{ epsilon: number }> = defineOperator({
  name: "rmsNorm",
  pattern: "opaque",
  arity: 2,
  attributes: { epsilon: 1e-5 },
  relation: (args, _, agree) => trailingWeightsRelation(args, agree),
  compute: ([x, scale], { epsilon }, result) => result.each(rmsNormElement(x, scale, epsilon)),
});

/** As PyTorch's. The second and third operands scale and shift, and are shaped like the last axes, which it normalises. */
export const layerNorm: Operator<{ epsilon: number }> = defineOperator({
  name: "layerNorm",
  pattern: "opaque",
  arity: 3,
  attributes: { epsilon: 1e-5 },
  relation: (args, _, agree) => trailingWeightsRelation(args, agree),
  compute([x, ...weights], { epsilon }) {
    // Their extents agree, though they may be written with different sizes.
    const [scale, shift] = weights.map((w) => compute(x.shape.slice(-w.rank), (...at) => w(...at), { name: w.name }));
    return ops.layerNorm(x as Floats, scale as Floats, shift as Floats, { epsilon });
  },
});

function perChannelRelation(
  [x, ...vectors]: readonly KnownType[],
  { axis }: { axis: number },
  agree: Agree,
): KnownType {
  ensure(vectors.every(({ shape }) => shape.length === 1), "all but the first must have rank 1");
  vectors.forEach(({ shape }) => agree(shape[0], x.shape[axis], "the numbers of channels"));
  return tensorType(x.shape, dtypeOf([x, ...vectors], "numeric"));
}

/** A vector, shaped to broadcast along one axis of `x`. */
export function alongAxis(vector: Expr, x: Expr, axis: number): Expr {
  return reshape(vector, { shape: [-1, ...shapeOf(x).slice(axis + 1).map(() => 1)] });
}

/** Adds a vector along `axis`. */
export const biasAdd: Operator<{ axis: number }> = defineOperator({
  name: "biasAdd",
  pattern: "opaque",
  arity: 2,
  attributes: { axis: 1 },
  axes: ["axis"],
  relation: perChannelRelation,
  decompose: ([x, bias], { axis }) => add(x, alongAxis(bias, x, axis)),
});

/** For inference: the input, then a scale, a shift, a mean and a variance along `axis`. */
export const batchNorm: Operator<{ axis: number; epsilon: number }> = defineOperator({
  name: "batchNorm",
  pattern: "opaque",
  arity: 5,
  attributes: { axis: 1, epsilon: 1e-5 },
  axes: ["axis"],
  relation: perChannelRelation,
  decompose(args, { axis, epsilon }) {
    const { dtype } = typeOf(args[0]);
    const [x, gamma, beta, mean, variance] = args.map((arg) => isHalf(dtype) ? cast(arg, { dtype: "float32" }) : arg);
    const scale = divide(gamma, sqrt(add(variance, epsilon)));
    const y = add(multiply(x, alongAxis(scale, x, axis)), alongAxis(subtract(beta, multiply(mean, scale)), x, axis));
    return isHalf(dtype) ? cast(y, { dtype }) : y;
  },
});

/** For inference, the operand itself. */
export const dropout: Operator<{ rate: number }> = defineOperator({
  name: "dropout",
  pattern: "opaque",
  arity: 1,
  attributes: { rate: 0.5 },
  relation: ([x]) => x,
  decompose: ([x]) => x,
});
