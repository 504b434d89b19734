// Operators that scale each row by statistics of that row.

import { constant, exp, type Expr, type FloatType, type Index, int32, isHalf, log, sqrt } from "../../tir/mod.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { checkOptionNames } from "../../support/options.ts";
import { describe } from "../describe.ts";
import { max, reduceAxis, sum } from "../reduce.ts";
import type { Computed, Tensor } from "../tensor.ts";
import { countOf, type Element } from "./element.ts";
import { throughFloat32, widened } from "./half_precision.ts";
import { checkAgree, checkOperands, describeTensor } from "./operands.ts";

type Floats = Tensor<number, FloatType>;

/** Options of {@link softmax}. */
export interface SoftmaxOptions extends ComputeOptions {
  /** A negative axis counts from the end. By default, -1. */
  readonly axis?: number;
}

/**
 * exp(x), scaled to sum to 1 along an axis. The greatest value is subtracted first, so nothing overflows.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const probabilities = te.ops.softmax(te.placeholder([te.sizeVar("n"), 10]));
 * ```
 */
export function softmax<Rank extends number, D extends FloatType>(
  x: Tensor<Rank, D>,
  options?: SoftmaxOptions,
): Computed<Rank, D>;
export function softmax(x: Floats, options: SoftmaxOptions = {}): Tensor {
  checkOptionNames("softmax", options, ["name", "axis"]);
  checkOperands("softmax", [x], "float");
  const { name = "softmax", axis = -1 } = options;
  if (!Number.isInteger(axis) || !x.shape.at(axis)) {
    throw new RangeError(
      `softmax cannot run along axis ${describe(axis)} of ${describeTensor(x)}: it has no such axis`,
    );
  }
  if (isHalf(x.dtype)) return throughFloat32([x], name, ([wide], name) => softmax(wide, { axis, name }));
  const position = axis < 0 ? axis + x.shape.length : axis;
  const k = reduceAxis([0, x.shape[position]], "k");
  const rowOf = (at: readonly Index[]): Index[] => at.toSpliced(position, 1);
  const along = (row: readonly Index[]): Index[] => row.toSpliced(position, 0, k);
  const rows = rowOf(x.shape);

  const peak = compute(rows, (...row) => max(x(...along(row)), k), { name: `${name}_max` });
  const powers = compute(x.shape, (...at) => exp(x(...at).sub(peak(...rowOf(at)))), { name: `${name}_exp` });
  const total = compute(rows, (...row) => sum(powers(...along(row)), k), { name: `${name}_sum` });
  const scale = compute(rows, (...row) => reciprocal(total(...row)), { name: `${name}_scale` });
  return compute(x.shape, (...at) => powers(...at).mul(scale(...rowOf(at))), { name });
}

/** The logarithm of {@link softmax}, with no underflow. */
export function logSoftmaxElement(x: Tensor, axis: number): Element {
  const k = reduceAxis([0, x.shape[axis]], "k");
  const rows = x.shape.toSpliced(axis, 1);
  const read = (at: readonly Index[]) => widened(x(...at)) as Expr<"float32">;
  const peak = compute(rows, (...row) => max(read(row.toSpliced(axis, 0, k)), k), { name: "peak" });
  const below = (at: readonly Index[]) => read(at).sub(peak(...at.toSpliced(axis, 1)));
  const total = compute(rows, (...row) => log(sum(exp(below(row.toSpliced(axis, 0, k))), k)), { name: "total" });
  return (at) => below(at).sub(total(...at.toSpliced(axis, 1))).cast(x.dtype);
}

/** Options of {@link layerNorm}. */
export interface LayerNormOptions extends ComputeOptions {
  /** Added to the variance. By default, 1e-5. */
  readonly epsilon?: number;
}

/**
 * (x - mean) / sqrt(variance + epsilon) · gamma + beta, over as many trailing axes as `gamma` has. The variance takes a
 * second pass, so a large mean does not cancel it away.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const Y = te.ops.layerNorm(te.placeholder([128, 384]), te.placeholder([384]), te.placeholder([384]));
 * ```
 */
export function layerNorm<Rank extends number, Inner extends number, D extends FloatType>(
  x: Tensor<Rank, D>,
  gamma: Tensor<Inner, NoInfer<D>>,
  beta: Tensor<Inner, NoInfer<D>>,
  options?: LayerNormOptions,
): Computed<Rank, D>;
export function layerNorm(x: Floats, gamma: Floats, beta: Floats, options: LayerNormOptions = {}): Tensor {
  checkOptionNames("layerNorm", options, ["name", "epsilon"]);
  checkOperands("layerNorm", [x, gamma, beta], "float");
  const { name = "layerNorm", epsilon = 1e-5 } = options;
  if (typeof epsilon !== "number" || !(epsilon >= 0)) {
    throw new RangeError(`The epsilon of layerNorm must be a number that is not negative, not ${describe(epsilon)}`);
  }
  const split = firstNormalizedAxis(x, gamma, beta);
  if (isHalf(x.dtype)) {
    return throughFloat32([x, gamma, beta], name, ([a, b, c], name) => layerNorm(a, b, c, { epsilon, name }));
  }
  const rows = x.shape.slice(0, split);
  const inner = x.shape.slice(split);
  const ks = inner.map((extent) => reduceAxis([0, extent], "k"));
  const count = inner.reduce((product, extent) => product.mul(extent), int32(1)).cast(x.dtype);

  const mean = compute(rows, (...row) => sum(x(...row, ...ks), ks).div(count), { name: `${name}_mean` });
  const centred = (...at: Index[]): Expr<FloatType> => x(...at).sub(mean(...at.slice(0, split)));
  const squares = compute(rows, (...row) => {
    const deviation = centred(...row, ...ks);
    return sum(deviation.mul(deviation), ks);
  }, { name: `${name}_squares` });
  const scale = compute(rows, (...row) => reciprocal(sqrt(squares(...row).div(count).add(epsilon))), {
    name: `${name}_scale`,
  });
  return compute(x.shape, (...at) => {
    const row = at.slice(0, split);
    const column = at.slice(split);
    return centred(...at).mul(scale(...row)).mul(gamma(...column)).add(beta(...column));
  }, { name });
}

/** x / sqrt(mean(x²) + epsilon) · gamma, over as many trailing axes as `gamma` has. */
export function rmsNormElement(x: Tensor, gamma: Tensor, epsilon: number): Element {
  const split = x.rank - gamma.rank;
  const read = (at: readonly Index[]) => widened(x(...at)) as Expr<FloatType>;
  const inner = x.shape.slice(split);
  const ks = inner.map((extent) => reduceAxis([0, extent], "k"));
  const squares = compute(x.shape.slice(0, split), (...row) => {
    const value = read([...row, ...ks]);
    return sum(value.mul(value), ks);
  }, { name: "squares" });
  const count = countOf(inner).cast(squares.dtype);
  const scale = compute(squares.shape, (...row) => reciprocal(sqrt(squares(...row).div(count).add(epsilon))), {
    name: "scale",
  });
  return (at) => {
    const weight = widened(gamma(...at.slice(split))) as Expr<FloatType>;
    return read(at).mul(scale(...at.slice(0, split))).mul(weight).cast(x.dtype);
  };
}

function firstNormalizedAxis(x: Tensor, gamma: Tensor, beta: Tensor): number {
  const split = x.shape.length - gamma.shape.length;
  if (split < 0 || gamma.shape.length === 0 || beta.shape.length !== gamma.shape.length) {
    throw new TypeError(
      `layerNorm needs a gamma and a beta that are both shaped like the last axes of ${describeTensor(x)}, ` +
        `but was given ${describeTensor(gamma)} and ${describeTensor(beta)}`,
    );
  }
  for (const weights of [gamma, beta]) {
    weights.shape.forEach((extent, i) =>
      checkAgree("layerNorm", "extents", [x, weights], [x.shape[split + i], extent])
    );
  }
  return split;
}

function reciprocal(value: Expr<FloatType>): Expr<FloatType> {
  return constant(1, value.dtype).div(value);
}
