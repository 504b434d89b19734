// How fast this engine can multiply and add: one tile of registers, on operands that stay in L1.

import { build } from "../../schedule/build.ts";
import { Schedule } from "../../schedule/schedule.ts";
import type { Target } from "../../targets/target.ts";
import { wasmOptions } from "../../targets/wasm/options.ts";
import * as te from "../../te/mod.ts";

const [ROUNDS, DEPTH, COLUMNS] = [256, 384, 8];

/** Gives a function that measures it once, in GFLOP/s over all the target's threads. */
export async function fmaLimitMeter(target: Target): Promise<() => Promise<number>> {
  const { relaxedSimd, threads } = wasmOptions(target);
  const rows = relaxedSimd ? 6 : 5;
  const [A, B, k] = [te.placeholder([rows, DEPTH]), te.placeholder([DEPTH, COLUMNS]), te.reduce_axis([0, DEPTH])];
  const C = te.compute([ROUNDS, rows, COLUMNS], (_, i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  const sch = new Schedule(te.createPrimFunc([A, B, C], "fmaLimit"));
  const [, row, column, depth] = sch.getLoops(sch.getBlock("C"));
  sch.reorder(depth, row, column);
  sch.unroll(row);
  sch.vectorize(column);
  const kernel = await build(sch, { target: `wasm -threads=1 -relaxed-simd=${relaxedSimd}` as const });
  const inputs = [[rows, DEPTH], [DEPTH, COLUMNS]].map((shape) => ({
    data: new Float32Array(shape[0] * shape[1]),
    shape,
  }));
  return async () => {
    const start = performance.now();
    await kernel.run(...inputs);
    return threads * 2 * ROUNDS * rows * COLUMNS * DEPTH / (performance.now() - start) / 1e6;
  };
}
