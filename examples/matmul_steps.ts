// The schedules of docs/tutorial_matmul.md, each a step on from the one before.

import { type LoopHandle, Schedule, te, type tir } from "../mod.ts";

export function matmul(size: number): tir.PrimFunc<["float32"]> {
  const A = te.placeholder([size, size], { name: "A" });
  const B = te.placeholder([size, size], { name: "B" });
  const k = te.reduce_axis([0, size], "k");
  const C = te.compute([size, size], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  return te.createPrimFunc([A, B, C], "matmul");
}

function vectorizeRows(sch: Schedule): void {
  const [, j, k] = sch.getLoops(sch.getBlock("C"));
  sch.reorder(k, j);
  sch.vectorize(j);
}

function tile(sch: Schedule): { band: LoopHandle } {
  const [i, j, k] = sch.getLoops(sch.getBlock("C"));
  const [rows, row] = sch.split(i, [null, 6]);
  const [band, panel, column] = sch.split(j, [null, 32, 8]);
  sch.reorder(band, rows, panel, k, row, column);
  sch.unroll(row);
  sch.vectorize(column);
  return { band };
}

function tileAndPack(sch: Schedule): void {
  const { band } = tile(sch);
  const packed = sch.cacheRead(sch.getBlock("C"), "B", "global");
  sch.computeAt(packed, band);
  sch.transformLayout(packed, ["write", 0], (k, j) => [j.floorDiv(8), k, j.floorMod(8)]);
  const [depth, width] = sch.getLoops(packed).slice(-2);
  const [run, step] = sch.split(depth, [null, 8]);
  const [panel, lane] = sch.split(width, [null, 8]);
  sch.reorder(run, panel, step, lane);
  sch.vectorize(lane);
}

const STEPS: Readonly<Record<string, (sch: Schedule) => unknown>> = {
  "as written": () => {},
  "vectorized": vectorizeRows,
  "tiled": tile,
  "packed": tileAndPack,
};

/** A schedule for each step, by its name. */
export function matmulSteps(size: number): [string, Schedule<["float32"]>][] {
  return Object.entries(STEPS).map(([name, apply]) => {
    const sch = new Schedule(matmul(size));
    apply(sch);
    return [name, sch];
  });
}
