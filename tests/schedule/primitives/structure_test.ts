// loopPartition, blockize, addUnitLoop, reindex, storage and annotations.

import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { build, fmaTile, lower, Schedule, te, tir } from "../../../mod.ts";
import { tensorOf } from "../../support/tensors.ts";
import {
  assertRefused,
  assertSameAnswer,
  assertSameAnswerOnWasm,
  blockNames,
  extentsOf,
  loopsOf,
} from "../same_answer.ts";

const n = te.sizeVar("n");

function chain(rows = 6) {
  const X = te.placeholder([rows, 8], { name: "X" });
  const T = te.compute(X.shape, (i, j) => X(i, j).mul(2), { name: "T" });
  return te.createPrimFunc([X, te.compute(X.shape, (i, j) => T(i, j).add(T(i, 0)), { name: "Y" })]);
}

function product() {
  const A = te.placeholder([8, 5], { name: "A" });
  const B = te.placeholder([5, 16], { name: "B" });
  const k = te.reduceAxis([0, 5], "k");
  return te.createPrimFunc([A, B, te.compute([8, 16], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" })]);
}

Deno.test("the parts of a loop are scheduled apart, whatever its extent turns out to be", async () => {
  const func = chain(n);
  const sch = new Schedule(func);
  const [i] = loopsOf(sch, "Y");
  sch.computeAt(sch.getBlock("T"), i);
  const [head, middle] = sch.loopPartition(i, [1, null, 2]);
  assertEquals(blockNames(sch), ["T", "Y", "T_part1", "Y_part1", "T_part2", "Y_part2"]);
  sch.unroll(head);
  sch.parallel(middle);
  sch.vectorize(loopsOf(sch, "Y_part1")[1]);
  for (const n of [0, 1, 2, 3, 7]) {
    assertSameAnswer(func, sch, { n });
    await assertSameAnswerOnWasm(func, sch, { n }, 0);
  }
});

Deno.test("what the lengths leave becomes a last part, and an outer loop can still be parallel", () => {
  const sch = new Schedule(chain());
  const [i, j] = loopsOf(sch, "T");
  assertEquals(sch.loopPartition(j, [2, 1]).map((loop) => tir.print(sch.get(loop).extent)), ["2", "1", "5"]);
  sch.parallel(i);
  assertRefused(sch, () => sch.reverseComputeAt(sch.getBlock("Y"), i), `"T" is computed in parts`);
  assertRefused(sch, () => sch.computeInline(sch.getBlock("T")), "Call loopPartition later");
  assertRefused(sch, () => sch.loopPartition(loopsOf(sch, "Y")[1], [9]), "past its extent 8");
  assertRefused(sch, () => sch.loopPartition(loopsOf(sch, "Y")[1], [null, 1, null]), "at most one null");
  assertSameAnswer(chain(), sch);
});

Deno.test("a reduce loop is partitioned once its init has moved out", () => {
  const sch = new Schedule(product());
  const [, , k] = loopsOf(sch, "C");
  assertRefused(sch, () => sch.loopPartition(k, [2]), "Call decomposeReduction first");
  sch.decomposeReduction(sch.getBlock("C"), k);
  sch.loopPartition(k, [2]);
  assertSameAnswer(product(), sch);
});

Deno.test("a nest that was made a block can be tensorized, and keeps its loops to itself", async () => {
  const sch = new Schedule(product());
  const [i, j, k] = loopsOf(sch, "C");
  const [io, ii] = sch.split(i, [null, 4]);
  const [jo, ji] = sch.split(j, [null, 8]);
  sch.reorder(io, jo, k, ii, ji);
  const tile = sch.blockize(k);
  assertEquals(extentsOf(sch, tile), ["2", "2"]);
  assertEquals([jo, tile].map((parent) => sch.getChildBlocks(parent).map(({ name }) => name)), [["C_o"], ["C"]]);
  assertRefused(sch, () => sch.reorder(k, jo), "not in one nest");
  sch.computeAt(sch.cacheRead(tile, "B", "local"), jo);
  assertEquals(sch.getChildBlocks(jo).map(({ name }) => name), ["B_local", "C_o"]);
  sch.tensorize(tile, fmaTile(4, 8));
  await assertSameAnswerOnWasm(product(), sch, {}, 0);
});

Deno.test("a unit loop gives a scalar a loop to bind", () => {
  const X = te.placeholder([]);
  const func = te.createPrimFunc([X, te.compute([], () => X().neg(), { name: "Y" })]);
  const sch = new Schedule(func);
  sch.bind(sch.addUnitLoop(sch.getBlock("Y")), "blockIdx.x");
  assert(tir.analysis.verifyMemory(sch.func, { onDevice: true }));
  assertSameAnswer(func, sch);
});

Deno.test("reindex turns a padded window into a matrix, and undoes a transposed store", async () => {
  const X = te.placeholder([n], { name: "X" });
  const W = te.placeholder([3], { name: "W" });
  const k = te.reduceAxis([0, 3], "k");
  const Y = te.compute([n], (i) => te.sum(X(i.add(k)).mul(W(k)), k, { where: i.add(k).lt(n) }), { name: "Y" });
  const func = te.createPrimFunc([X, W, Y]);
  const sch = new Schedule(func);
  assertEquals(extentsOf(sch, sch.reindex(sch.getBlock("Y"), ["read", "X"])), ["n", "3"]);
  await assertSameAnswerOnWasm(func, sch, { n: 7 }, 0);

  const other = new Schedule(chain());
  other.transformLayout(other.getBlock("T"), ["write", 0], (i, j) => [j, i]);
  other.reindex(other.getBlock("T"), ["write", 0]);
  assertStringIncludes(tir.print(other.func), "T[v1, v0] = T_reindex[v0, v1]");
  assertRefused(other, () => other.reindex(other.getBlock("Y"), ["read", 0]), "several elements");
  assertSameAnswer(chain(), other);
});

Deno.test("storageAlign pads rows, and setScope moves a buffer", async () => {
  const sch = new Schedule(chain());
  const [T, Y] = sch.getBlocks();
  sch.storageAlign(T, 0, -2, 16, 1);
  sch.setScope(T, "T", "local");
  const [stored] = lower(sch, { target: "wasm" }).scratch;
  assertEquals([tir.print(stored.shape[0]), stored.scope], [String(6 * 17), "local"]);
  await assertSameAnswerOnWasm(chain(), sch, {}, 0);
  assertRefused(sch, () => sch.storageAlign(T, 0, 1, 16, 1), "no stride to pad");
  assertRefused(sch, () => sch.storageAlign(T, 0, 0, 4, 4), "no stride is 4 modulo 4");
  assertRefused(sch, () => sch.storageAlign(Y, 0, 0, 4, 1), "is a parameter");
  assertRefused(sch, () => sch.setScope(Y, 0, "local"), "is a parameter");
  assertRefused(sch, () => sch.setScope(T, 0, "texture"), "not a scope");
});

Deno.test("annotations are checked, kept and removed", () => {
  const sch = new Schedule(chain());
  const [i] = loopsOf(sch, "T");
  sch.annotate(i, "acme.stages", 3);
  assertEquals(sch.get(i).annotations, { "acme.stages": 3 });
  assertRefused(sch, () => sch.split(i, [null, 2]), `is annotated "acme.stages"`);
  assertRefused(sch, () => sch.annotate(i, "prefetch", 0), "from 1 to 1024");
  assertRefused(sch, () => sch.annotate(i, "doubleBuffer", true), "Annotate the block");
  assertRefused(sch, () => sch.annotate(i, "a\nb", 1), "is not a key");
  assertRefused(sch, () => sch.unannotate(i, "toString"), `it has no "toString"`);
  sch.unannotate(i, "acme.stages");
  tir.assertStructuralEqual(sch.func, chain());
});

Deno.test("a fused loop that would pass 2³¹ iterations fails its call, and does not wrap round", async () => {
  const X = te.placeholder([n], { dtype: "uint8" });
  const j = te.reduceAxis([0, n], "j");
  const k = te.reduceAxis([0, n], "k");
  const sch = new Schedule(te.createPrimFunc([X, te.compute([], () => te.max(X(j).sub(X(k)), [j, k]), { name: "Y" })]));
  sch.fuse(...loopsOf(sch, "Y"));
  const kernel = await build(sch);
  await assertRejects(() => kernel.run(tensorOf(new Uint8Array(2 ** 16), undefined, "uint8")), RangeError, "2^31");
});
