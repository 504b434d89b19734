// Reductions along axes.

import { bestOf, countOf, extern, reducers, type Tensor, widened } from "../../te/mod.ts";
import { constant, type Expr as Scalar, type Index, isBigInt, isInt } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import type { Shape } from "../shape/mod.ts";
import { dtypeOf, type Kind, range } from "./common.ts";
import { forEachPoint } from "./indexing.ts";

/** Attributes of reductions. By default they run over all axes, and drop them. */
export interface ReduceAttrs {
  readonly axes: readonly number[];
  readonly keepDims: boolean;
}

function reducedShape(shape: Shape, { axes, keepDims }: ReduceAttrs): Shape {
  if (keepDims) return shape.map((extent, axis) => axes.includes(axis) ? 1 : extent);
  return shape.filter((_, axis) => !axes.includes(axis));
}

/** The operand's element for a result's indices, and the reduce axes that it varies along. */
function elementFor(x: Tensor, at: readonly Index[], { axes, keepDims }: ReduceAttrs): [Scalar, reducers.ReduceAxis[]] {
  const ks = axes.map((axis) => reducers.reduceAxis([0, x.shape[axis]], `k${axis}`));
  const kept = keepDims ? at.filter((_, axis) => !axes.includes(axis)) : [...at];
  return [x(...x.shape.map((_, axis) => ks[axes.indexOf(axis)] ?? kept.shift())), ks];
}

function reduction(
  name: string,
  kind: Kind,
  reduce: (value: Scalar, ks: reducers.ReduceAxis[], count: Index) => Scalar,
): Operator<ReduceAttrs> {
  return defineOperator<ReduceAttrs>({
    name,
    pattern: "reduction",
    arity: 1,
    attributes: { axes: null, keepDims: false },
    axes: ["axes"],
    commutesWithTranspose: true,
    normalize: (attrs, [x]) => ({
      ...attrs,
      axes: [...new Set(attrs.axes ?? range(x.shape.length))].sort((a, b) => a - b),
    }),
    relation: ([x], attrs) => tensorType(reducedShape(x.shape, attrs), dtypeOf([x], kind)),
    compute: ([x], attrs, result) =>
      result.each((at) => {
        const [value, ks] = elementFor(x, at, attrs);
        return ks.length === 0
          ? value
          : reduce(widened(value), ks, countOf(attrs.axes.map((axis) => x.shape[axis]))).cast(x.dtype);
      }),
  });
}

const product = reducers.commReducer((a, b) => a.mul(b), () => 1);

/** The sum. */
export const sum: Operator<ReduceAttrs> = reduction("sum", "numeric", (x, ks) => reducers.sum(x, ks));
/** The product. */
export const prod: Operator<ReduceAttrs> = reduction("prod", "numeric", (x, ks) => product(x, ks));
/** The greatest. */
export const max: Operator<ReduceAttrs> = reduction("max", "any", (x, ks) => reducers.max(x, ks));
/** The least. */
export const min: Operator<ReduceAttrs> = reduction("min", "any", (x, ks) => reducers.min(x, ks));
/** The mean. */
export const mean: Operator<ReduceAttrs> = reduction(
  "mean",
  "numeric",
  (x, ks, count) => {
    // The mean of integers fits their dtype, though their sum and their count may not.
    const term = isInt(x.dtype) && !isBigInt(x.dtype) ? x.cast("int64") : x;
    return reducers.sum(term, ks).div(count.cast(term.dtype));
  },
);

/** Attributes of {@link argmax} and {@link argmin}. Of equal values they pick the first, or the `last`. */
export interface ArgAttrs {
  readonly axis: number;
  readonly keepDims: boolean;
  readonly last: boolean;
}

function argBest(name: string, direction: "gt" | "lt"): Operator<ArgAttrs> {
  return defineOperator<ArgAttrs>({
    name,
    pattern: "reduction",
    arity: 1,
    attributes: { axis: -1, keepDims: false, last: false },
    axes: ["axis"],
    commutesWithTranspose: true,
    relation([x], { axis, keepDims }, _, insist) {
      insist(1, "atMost", x.shape[axis], "the axis is empty");
      return tensorType(reducedShape(x.shape, { axes: [axis], keepDims }), "int64");
    },
    compute: ([x], { axis, keepDims, last }, result) =>
      result.each((at) => {
        const [value, [k]] = elementFor(x, at, { axes: [axis], keepDims });
        return bestOf(direction, last)([k, widened(value)], k)[0].cast("int64");
      }),
  });
}

/** The position of the greatest, as int64. */
export const argmax: Operator<ArgAttrs> = argBest("argmax", "gt");
/** The position of the least, as int64. */
export const argmin: Operator<ArgAttrs> = argBest("argmin", "lt");

type Scan = Operator<{ axis: number; exclusive: boolean; reverse: boolean }>;

function scan(name: string, combine: "add" | "mul", identity: number): Scan {
  return defineOperator({
    name,
    pattern: "opaque",
    arity: 1,
    attributes: { axis: -1, exclusive: false, reverse: false },
    axes: ["axis"],
    relation: ([x]) => tensorType(x.shape, dtypeOf([x], "numeric")),
    compute: ([x], { axis, exclusive, reverse }, { name, shape, dtype }) =>
      extern(shape, (out, ir) =>
        forEachPoint(ir, shape.toSpliced(axis, 1), (row) => {
          const at = (step: Index): Index[] => row.toSpliced(axis, 0, reverse ? shape[axis].sub(1).sub(step) : step);
          const total = ir.variable(widened(constant(identity, dtype)));
          ir.for(shape[axis], (step) => {
            if (exclusive) out.set(at(step), total().cast(dtype));
            total.set(total()[combine](widened(x(...at(step)))));
            if (!exclusive) out.set(at(step), total().cast(dtype));
          });
        }), { name, dtype }),
  });
}

/** Running sums along `axis`: if `exclusive`, without the element itself, and if `reverse`, from the end. */
export const cumsum: Scan = scan("cumsum", "add", 0);
/** As {@link cumsum}, of products. */
export const cumprod: Scan = scan("cumprod", "mul", 1);
