// How fast this engine can multiply and add: one tile of registers, on operands that stay in L1.

import { build, Schedule } from "../../schedule/mod.ts";
import { type Target, wasmOptions } from "../../targets/mod.ts";
import { WasmDevice } from "../../targets/runtime/mod.ts";
import * as te from "../../te/api.ts";

const CALLS = 16;
const ROUNDS = 64;
const DEPTH = 384;
const COLUMNS = 8;

/** Gives a function that measures it once, in GFLOP/s over all the target's threads. */
export async function fmaLimitMeter(target: Target): Promise<() => number> {
  const { relaxedSimd, threads } = wasmOptions(target);
  const rows = relaxedSimd ? 6 : 5;
  const A = te.placeholder([rows, DEPTH]);
  const B = te.placeholder([DEPTH, COLUMNS]);
  const k = te.reduce_axis([0, DEPTH]);
  const C = te.compute([ROUNDS, rows, COLUMNS], (_, i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  const sch = new Schedule(te.createPrimFunc([A, B, C], "fmaLimit"));
  const [, row, column, depth] = sch.getLoops(sch.getBlock("C"));
  sch.reorder(depth, row, column);
  sch.unroll(row);
  sch.vectorize(column);
  const kernel = await build(sch, {
    target: `wasm -threads=1 -relaxed-simd=${relaxedSimd}` as const,
    device: new WasmDevice(),
  });
  const arrays = kernel.signature.params.map(({ shape }) => kernel.device.empty(shape as number[]));
  return () => {
    // The first call brings the code and its operands back into the caches.
    kernel.call(...arrays);
    const start = performance.now();
    for (let i = 0; i < CALLS; i++) kernel.call(...arrays);
    return threads * 2 * CALLS * ROUNDS * rows * COLUMNS * DEPTH / (performance.now() - start) / 1e6;
  };
}
