import { constantValue, type DType, type Index, isHalf } from "../../tir/mod.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { checkOptionNames } from "../../support/options.ts";
import { reduceAxis, sum } from "../reduce.ts";
import type { Computed, Tensor } from "../tensor.ts";
import { type Element, stretched } from "./element.ts";
import { throughFloat32, widened } from "./half_precision.ts";
import { checkAgree, checkOperands, describeTensor } from "./operands.ts";

/**
 * The product of [..., n, k] and [..., k, m]. Leading axes are batches: one that is missing, or whose extent is the
 * number 1, is broadcast.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const C = te.ops.matmul(te.placeholder([te.sizeVar("n"), 64]), te.placeholder([64, 32]));
 * ```
 */
export function matmul<RankA extends number, RankB extends number, D extends DType>(
  a: Tensor<RankA, D>,
  b: Tensor<RankB, NoInfer<D>>,
  options?: ComputeOptions,
): Computed<RankB extends 2 | RankA ? RankA : RankA extends 2 ? RankB : number, D>;
export function matmul(a: Tensor, b: Tensor, options: ComputeOptions = {}): Tensor {
  checkOptionNames("matmul", options, ["name"]);
  checkOperands("matmul", [a, b], "numeric");
  const flat = [a, b].find(({ shape }) => shape.length < 2);
  if (flat) throw new TypeError(`matmul needs tensors of rank 2 or more, but was given ${describeTensor(flat)}`);
  const [rows, depth] = a.shape.slice(-2);
  const [otherDepth, columns] = b.shape.slice(-2);
  checkAgree("matmul", "inner extent", [a, b], [depth, otherDepth]);
  const batch = batchShape(a, b);
  const named = { name: options.name ?? "matmul" };
  if (isHalf(a.dtype)) return throughFloat32([a, b], named.name, ([x, y], name) => matmul(x, y, { name }));
  const element = productElement(a, b, batch.length, [batched(a), batched(b)]);
  if (batch.length === 0) return compute([rows, columns], (i, j) => element([i, j]), named);
  return compute([...batch, rows, columns], (...at) => element(at), named);
}

/** Reads `a` and `b` by `left` and `right`, which are given the result's batch indices. */
function productElement(a: Tensor, b: Tensor, batchRank: number, [left, right]: readonly Element[]): Element {
  const k = reduceAxis([0, a.shape.at(-1)!], "k");
  return (at) => {
    const batch = at.slice(0, batchRank);
    const row = a.rank > 1 ? [at[batchRank]] : [];
    const column = b.rank > 1 ? at.slice(-1) : [];
    return sum(widened(left([...batch, ...row, k])).mul(widened(right([...batch, k, ...column]))), k).cast(a.dtype);
  };
}

/** NumPy's product, of this `shape`. An operand may have rank 1, and a symbolic batch extent stretches where it is 1. */
export function matmulElement(a: Tensor, b: Tensor, shape: readonly Index[]): Element {
  const batch = shape.slice(0, Math.max(a.rank, b.rank, 2) - 2);
  return productElement(a, b, batch.length, [a, b].map((x) => stretched(x, [...batch, ...x.shape.slice(-2)])));
}

/** The product of `[..., inputs]` and weights `[outputs, inputs]`. */
export function denseElement(x: Tensor, weights: Tensor): Element {
  const k = reduceAxis([0, weights.shape[1]], "k");
  return (at) => sum(widened(x(...at.with(-1, k))).mul(widened(weights(at.at(-1)!, k))), k).cast(x.dtype);
}

function batchShape(a: Tensor, b: Tensor): Index[] {
  const rank = Math.max(a.shape.length, b.shape.length);
  return Array.from({ length: rank - 2 }, (_, axis) => {
    const x = a.shape.at(axis - rank);
    const y = b.shape.at(axis - rank);
    if (!x || !y) return (x ?? y)!;
    if (constantValue(x) === 1) return y;
    if (constantValue(y) !== 1) checkAgree("matmul", "batch extent", [a, b], [x, y]);
    return x;
  });
}

function batched(x: Tensor): Element {
  const isBroadcast = (axis: number): boolean => axis < x.rank - 2 && constantValue(x.shape[axis]) === 1;
  return (at) => x(...at.slice(-x.rank).map((index, axis) => isBroadcast(axis) ? 0 : index));
}
