import { compute, createPrimFunc, placeholder, reduceAxis, sizeVar, sum } from "../../te/mod.ts";
import type { PrimFunc, TensorIntrinsic } from "../../tir/mod.ts";
import { defineIntrinsic } from "./define.ts";
import { accumulateTile, checkTile } from "./register_tile.ts";

/**
 * The float32 matrix product `C[rows, columns] += A[rows, depth] · B[depth, columns]`, for any depth, with `C` held in
 * vector registers. `columns` is a multiple of 4.
 *
 * @example
 * ```ts
 * import { fmaTile, Schedule, te } from "../../mod.ts";
 *
 * const [A, B] = [te.placeholder([6, 32]), te.placeholder([32, 8])];
 * const k = te.reduce_axis([0, 32], "k");
 * const C = te.compute([6, 8], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
 * const sch = new Schedule(te.createPrimFunc([A, B, C], "matmul"));
 * sch.tensorize(sch.getBlock("C"), fmaTile(6, 8));
 * ```
 */
export function fmaTile(rows: number, columns: number): TensorIntrinsic {
  checkTile("An FMA tile", rows, columns);
  return defineIntrinsic(
    describe(rows, columns),
    ([A, B, C], statements) =>
      accumulateTile(C, A.shape[1], statements, (row, lanes, k) => A.load([row, k]).mul(B.load([k, lanes]))),
  );
}

function describe(rows: number, columns: number): PrimFunc {
  const depth = sizeVar("depth");
  const A = placeholder([rows, depth], { name: "A" });
  const B = placeholder([depth, columns], { name: "B" });
  const k = reduceAxis([0, depth], "k");
  const C = compute([rows, columns], (i, j) => sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  return createPrimFunc([A, B, C], `fma_f32_${rows}x${columns}`);
}
