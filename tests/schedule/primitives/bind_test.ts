import { assertEquals, assertMatch } from "@std/assert";
import { Schedule, te, tir } from "../../../mod.ts";
import { compactBuffers } from "../../../tir/transform/compact_buffers.ts";
import { lowerBlocks } from "../../../tir/transform/lower_blocks.ts";
import { placeAllocations } from "../../../tir/transform/place_allocations.ts";
import { matmul, rowSums, scale, stencil, twoStages } from "../programs.ts";
import { assertRefused, assertSameAnswer, assertSameAnswerOnWasm, extentsOf, loopsOf } from "../same_answer.ts";

/** Tiles of 8×8 outputs for 2×4×4 threads, with 4 steps of the reduction at a time in shared memory. */
function tileInSharedMemory(sch: Schedule) {
  const C = sch.getBlock("C");
  const [i, j, k] = sch.getLoops(C);
  const [bi, vi, ti] = sch.split(i, [null, 2, 4]);
  const [bj, tj, jj] = sch.split(j, [null, 4, 2]);
  const [ko, ki] = sch.split(k, [null, 4]);
  sch.reorder(bi, bj, vi, ti, tj, ko, ki, jj);
  sch.bind(bi, "blockIdx.y");
  sch.bind(bj, "blockIdx.x");
  sch.bind(vi, "vthread.x");
  sch.bind(ti, "threadIdx.y");
  sch.bind(tj, "threadIdx.x");
  const fetches = ["A", "B"].map((name) => sch.cacheRead(C, name, "shared"));
  fetches.forEach((fetch) => sch.computeAt(fetch, ko));
  return { fetches, ko };
}

Deno.test("threads fill a shared tile together, and it is allocated once outside them", async () => {
  const func = matmul(te.sizeVar("m"), 13, 10);
  const sch = new Schedule(func);
  const { fetches } = tileInSharedMemory(sch);
  assertEquals(fetches.map((fetch) => extentsOf(sch, fetch).slice(-2)), [["8", "4"], ["4", "8"]]);
  for (const fetch of fetches) {
    const [, y, x] = sch.split(sch.fuse(...sch.getLoops(fetch).slice(-2)), [null, 4, 2]);
    sch.bind(y, "threadIdx.y");
    sch.bind(x, "threadIdx.x");
  }
  assertMatch(
    tir.print(compactBuffers(placeAllocations(lowerBlocks(sch.func)))),
    /blockIdx.x for .*\n +allocate A_shared: shared float32\[8, 4\]:\n +allocate B_shared: shared float32\[4, 8\]:\n +vthread/,
  );
  assertSameAnswer(func, sch, { m: 11 });
  await assertSameAnswerOnWasm(func, sch, { m: 11 }, 0);
});

Deno.test("a fetch may not have more iterations than there are threads", () => {
  const sch = new Schedule(matmul(16, 16, 16));
  const rows = sch.getLoops(tileInSharedMemory(sch).fetches[0]).at(-2)!;
  assertRefused(sch, () => sch.bind(rows, "threadIdx.x"), "Split it by [null, 4]");
});

Deno.test("a local buffer holds only what its own thread reads", () => {
  const sch = new Schedule(matmul(16, 16, 16));
  const { ko } = tileInSharedMemory(sch);
  const registers = sch.cacheRead(sch.getBlock("C"), "B_shared", "local");
  sch.computeAt(registers, ko);
  assertEquals(extentsOf(sch, registers).slice(-2), ["4", "2"]);
  assertRefused(sch, () => sch.bind(sch.getLoops(registers).at(-1)!, "threadIdx.x"), "does not fill a shared buffer");
});

Deno.test("only real threads reduce together, and only with the init in place", async () => {
  const func = rowSums(3, 10);
  const sch = new Schedule(func);
  const [i, k] = loopsOf(sch, "S");
  const [ko, ki] = sch.split(k, [null, 4]);
  assertRefused(sch, () => sch.bind(ki, "blockIdx.x"), 'block "S" reduces over it');
  assertRefused(sch, () => sch.bind(ki, "vthread.x"), 'block "S" reduces over it');
  sch.bind(i, "blockIdx.x");
  sch.bind(ki, "threadIdx.x");
  assertRefused(sch, () => sch.decomposeReduction(sch.getBlock("S"), ko), "without an init of its own");
  await assertSameAnswerOnWasm(func, sch, {}, 0);
});

Deno.test("a nest that no grid has is refused", () => {
  const sch = new Schedule(twoStages(4, 4));
  const [i, j] = loopsOf(sch, "B");
  assertRefused(sch, () => sch.bind(i, "threadIdx.w" as never), '"threadIdx.w" is not a thread axis');
  sch.bind(j, "blockIdx.x");
  assertRefused(sch, () => sch.bind(i, "blockIdx.x"), "Fuse the two loops");
  assertRefused(sch, () => sch.bind(i, "threadIdx.x"), "Nest blocks, then threads");
  assertRefused(sch, () => sch.vectorize(i), "Nest blocks, then threads");
  assertRefused(sch, () => sch.split(j, [2, 2]), "is already blockIdx.x");

  const symbolic = new Schedule(scale(te.sizeVar("n")));
  assertRefused(symbolic, () => symbolic.bind(loopsOf(symbolic, "B")[0], "threadIdx.x"), "is not a constant");
});

Deno.test("threads may not race on a shared buffer", () => {
  const sch = new Schedule(stencil(6, 6));
  const [i] = loopsOf(sch, "V");
  sch.computeAt(sch.cacheRead(sch.getBlock("V"), "H", "shared"), i);
  assertRefused(sch, () => sch.bind(i, "threadIdx.x"), "Bind the loop first");

  const sums = new Schedule(rowSums(4, 4));
  const copy = sums.cacheWrite(sums.getBlock("S"), 0, "shared");
  const [row] = sums.getLoops(copy);
  sums.bind(row, "threadIdx.x");
  assertRefused(sums, () => sums.computeAt(sums.getBlock("S"), row), "at a loop outside the threads");
});
