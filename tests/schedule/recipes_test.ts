// Whole schedules, of the kind that make kernels fast.

import { assertEquals } from "@std/assert";
import { te } from "../../mod.ts";
import { Schedule } from "../../schedule/schedule.ts";
import type { BlockHandle, LoopHandle } from "../../schedule/handles.ts";
import { batchMatmul, matmul, softmax } from "./programs.ts";
import { assertSameAnswer, extentsOf, loopsOf } from "./same_answer.ts";

/** Packs B in panels, and tiles C by 6×8. */
function packAndTile(sch: Schedule, epilogue: string, threads: "columns" | "rows"): void {
  const C = sch.getBlock("C");
  const batch = sch.getLoops(C);
  const [i, j, k] = batch.splice(-3);
  sch.padEinsum(C, [...batch.map(() => 1), 1, 8, 1]);
  const [io, ii] = sch.split(i, [null, 6]);
  const [jc, jo, ji] = sch.split(j, [null, 2, 8]);
  sch.reorder(jc, io, jo, k, ii, ji);
  const panel = sch.fuse(...batch, jc);
  if (epilogue !== "C_pad") sch.computeInline(sch.getBlock("C_pad"));
  sch.reverseComputeAt(sch.getBlock(epilogue), jo);
  const pack = sch.getBlock("B_pad");
  sch.computeAt(pack, panel);
  sch.transformLayout(
    pack,
    ["write", 0],
    (...at) => [...at.slice(0, -2), at.at(-1)!.floorDiv(8), at.at(-2)!, at.at(-1)!.floorMod(8)],
  );
  const [row, column] = sch.getLoops(pack).slice(-2);
  const [strip, lane] = sch.split(column, [null, 8]);
  sch.reorder(strip, row, lane);
  sch.unroll(ii);
  for (const loop of [lane, ji, loopsOf(sch, epilogue).at(-1)!]) sch.vectorize(loop);
  sch.parallel(threads === "columns" ? panel : io);
}

const [b, m, n, d] = ["b", "m", "n", "d"].map((name) => te.sizeVar(name));
const SIZES = [{ b: 2, m: 7, n: 35, d: 3 }, { b: 1, m: 1, n: 1, d: 1 }, { b: 2, m: 2, n: 3, d: 0 }, {
  b: 1,
  m: 0,
  n: 0,
  d: 2,
}];

Deno.test("a packed, tiled matmul keeps its answer at awkward and symbolic sizes", () => {
  const programs = [
    [matmul(13, 37, 5), "C_pad"],
    [matmul(3, 5, 2), "C_pad"],
    [matmul(m, n, d), "C_pad"],
    [matmul(m, n, d, { relu: true }), "D"],
    [batchMatmul(2, 7, 19, 3), "C_pad"],
    [batchMatmul(b, m, n, d), "C_pad"],
  ] as const;
  for (const [func, epilogue] of programs) {
    for (const threads of ["columns", "rows"] as const) {
      const sch = new Schedule(func);
      packAndTile(sch, epilogue, threads);
      const isSymbolic = func.params[0].shape[0].kind === "var";
      for (const sizes of isSymbolic ? SIZES : [{}]) assertSameAnswer(func, sch, sizes);
    }
  }
});

Deno.test("a panel is packed once for each batch and block of columns", () => {
  const sch = new Schedule(batchMatmul(b, m, n, d));
  packAndTile(sch, "C_pad", "columns");
  assertEquals(extentsOf(sch, sch.getBlock("B_pad")).slice(1), ["2", "d", "8"]);
});

function vectorizeReduction(sch: Schedule, block: BlockHandle): BlockHandle {
  const [, lane] = sch.split(sch.getLoops(block).at(-1)!, [null, 4]);
  const partial = sch.rfactor(lane, -1);
  sch.vectorize(lane);
  return partial;
}

function byRows(sch: Schedule, factorsFirst: boolean): LoopHandle {
  const row = sch.fuse(...loopsOf(sch, "Y").slice(0, 2));
  const reductions = [sch.getBlock("max"), sch.getBlock("sum")];
  if (factorsFirst) reductions.forEach((block) => vectorizeReduction(sch, block));
  for (const block of sch.getBlocks().slice(0, -1).reverse()) sch.computeAt(block, row);
  if (!factorsFirst) reductions.forEach((block) => vectorizeReduction(sch, block));
  for (const name of ["exp", "Y"]) sch.vectorize(loopsOf(sch, name).at(-1)!);
  return row;
}

Deno.test("softmax runs a row at a time, with partial results in lanes", () => {
  for (const [func, sizes] of [[softmax(2, 3, 13), [{}]], [softmax(b, m, n), SIZES]] as const) {
    for (const factorsFirst of [false, true]) {
      const sch = new Schedule(func);
      sch.parallel(byRows(sch, factorsFirst));
      assertEquals(extentsOf(sch, sch.getBlock("sum")).slice(1), ["4"]);
      // The sum is regrouped: 35 positive terms, each addition off by at most 2⁻²⁴.
      for (const size of sizes) assertSameAnswer(func, sch, size, 35 * 2 ** -23);
    }
  }
});
