import { compute, createPrimFunc, placeholder, reduceAxis, sizeVar, sum } from "../../te/mod.ts";
import { ramp } from "../../tir/build_expr.ts";
import type { Index } from "../../tir/expr.ts";
import type { PrimFunc, TensorIntrinsic } from "../../tir/stmt.ts";
import { defineIntrinsic } from "./define.ts";

const LANES = 4;
const MAX_SIDE = 64;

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
  if (![rows, columns].every((side) => Number.isInteger(side) && side > 0 && side <= MAX_SIDE) || columns % LANES) {
    throw new RangeError(
      `An FMA tile cannot be ${rows}×${columns}. Use sides from 1 to ${MAX_SIDE}, with columns a multiple of ${LANES}`,
    );
  }
  const vectors = Array.from({ length: columns / LANES }, (_, i) => ramp(i * LANES, 1, LANES));
  const cells = Array.from({ length: rows }, (_, row) => vectors.map((lanes): [number, Index] => [row, lanes])).flat();
  return defineIntrinsic(describe(rows, columns), ([a, b, c], { local, loop }) => [
    local("float32", [rows, columns], (sums) => [
      ...cells.map((cell) => sums.store(cell, c.load(cell))),
      loop(
        a.shape[1],
        (k) =>
          cells.map(([row, lanes]) =>
            sums.store([row, lanes], sums.load([row, lanes]).add(a.load([row, k]).mul(b.load([k, lanes]))))
          ),
      ),
      ...cells.map((cell) => c.store(cell, sums.load(cell))),
    ]),
  ]);
}

function describe(rows: number, columns: number): PrimFunc {
  const depth = sizeVar("depth");
  const A = placeholder([rows, depth], { name: "A" });
  const B = placeholder([depth, columns], { name: "B" });
  const k = reduceAxis([0, depth], "k");
  const C = compute([rows, columns], (i, j) => sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  return createPrimFunc([A, B, C], `fma_f32_${rows}x${columns}`);
}
