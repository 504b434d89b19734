import { constantValue } from "../../tir/build_expr.ts";
import { type DType, isHalf } from "../../tir/dtype.ts";
import type { Index } from "../../tir/expr.ts";
import { compute, type ComputeOptions } from "../compute.ts";
import { checkOptions } from "../options.ts";
import { reduceAxis, sum } from "../reduce.ts";
import type { Computed, IndexLike, Tensor } from "../tensor.ts";
import { throughFloat32 } from "./half_precision.ts";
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
  checkOptions("matmul", options, ["name"]);
  checkOperands("matmul", [a, b], "numeric");
  const flat = [a, b].find(({ shape }) => shape.length < 2);
  if (flat) throw new TypeError(`matmul needs tensors of rank 2 or more, but was given ${describeTensor(flat)}`);
  const [rows, depth] = a.shape.slice(-2);
  const [otherDepth, columns] = b.shape.slice(-2);
  checkAgree("matmul", "inner extent", [a, b], [depth, otherDepth]);
  const k = reduceAxis([0, depth], "k");
  const batch = batchShape(a, b);
  const named = { name: options.name ?? "matmul" };
  if (isHalf(a.dtype)) return throughFloat32([a, b], named.name, ([x, y], name) => matmul(x, y, { name }));
  if (batch.length === 0) return compute([rows, columns], (i, j) => sum(a(i, k).mul(b(k, j)), k), named);
  return compute([...batch, rows, columns], (...at) => {
    const [i, j] = at.slice(-2);
    return sum(a(...batchIndices(a, at), i, k).mul(b(...batchIndices(b, at), k, j)), k);
  }, named);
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

function batchIndices({ shape }: Tensor, at: readonly Index[]): IndexLike[] {
  return at.slice(-shape.length, -2).map((index, axis) => constantValue(shape[axis]) === 1 ? 0 : index);
}
