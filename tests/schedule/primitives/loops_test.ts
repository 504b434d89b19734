import { assertEquals } from "@std/assert";
import { te, tir } from "../../../mod.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { matmul, rowSums, scale, stencil, twoStages } from "../programs.ts";
import { assertRefused, assertSameAnswer, extentsOf, loopsOf } from "../same_answer.ts";

Deno.test("split infers a factor in any position, and guards the tail", () => {
  const cases = [[[null, 4], ["5", "4"]], [[4, null], ["4", "5"]], [[2, null, 4], ["2", "3", "4"]], [[3, 8], [
    "3",
    "8",
  ]]] as const;
  for (const [factors, extents] of cases) {
    const func = scale(18);
    const sch = new Schedule(func);
    sch.split(loopsOf(sch, "B")[0], factors);
    assertEquals(extentsOf(sch, sch.getBlock("B")), [...extents]);
    assertSameAnswer(func, sch);
  }
});

Deno.test("a split that divides adds no predicate", () => {
  const sch = new Schedule(scale(16));
  sch.split(loopsOf(sch, "B")[0], [null, 4]);
  assertEquals(tir.print(sch.get(sch.getBlock("B")).predicate), "true");
});

Deno.test("nested tails do not overwrite good data", () => {
  const func = matmul(18, 2, 18);
  const sch = new Schedule(func);
  const [i, j, k] = loopsOf(sch, "C");
  const [[i0, i1], [k0, k1]] = [i, k].map((loop) => sch.split(loop, [null, 4]));
  const [[i2, i3], [k2, k3]] = [i1, k1].map((loop) => sch.split(loop, [null, 3]));
  sch.reorder(k3, i3, k0, i2, j, k2, i0);
  sch.parallel(i3);
  sch.vectorize(i0);
  assertSameAnswer(func, sch);
});

Deno.test("symbolic loops split, fuse and run in parallel at every size", () => {
  const func = matmul(te.sizeVar("m"), te.sizeVar("n"), te.sizeVar("d"));
  const sch = new Schedule(func);
  const [i, j, k] = loopsOf(sch, "C");
  const [outer, inner] = sch.split(sch.fuse(i, j), [3, null]);
  const [k0] = sch.split(k, [null, 4]);
  sch.reorder(k0, inner);
  sch.parallel(outer);
  sch.vectorize(inner);
  for (const [m, n, d] of [[0, 2, 2], [2, 0, 2], [2, 3, 0], [1, 1, 1], [5, 7, 9]]) {
    assertSameAnswer(func, sch, { m, n, d });
  }
});

Deno.test("two empty ranges fuse to an empty one", () => {
  const n = te.sizeVar("n");
  const A = te.placeholder([n, n], { name: "A" });
  const r = te.reduce_axis([2, n], "r");
  const c = te.reduce_axis([2, n], "c");
  const func = te.createPrimFunc([A, te.compute([], () => te.sum(A(r, c), [r, c]), { name: "S" })]);
  const sch = new Schedule(func);
  sch.fuse(...loopsOf(sch, "S"));
  for (const n of [0, 1, 2, 5]) assertSameAnswer(func, sch, { n });
});

Deno.test("bad factors are refused", () => {
  const sch = new Schedule(scale(18));
  const [i] = loopsOf(sch, "B");
  assertRefused(sch, () => sch.split(i, [null, null]), "only one factor");
  assertRefused(sch, () => sch.split(i, [4, 4]), "multiply to 16");
  assertRefused(sch, () => sch.split(i, [null, 2 ** 31]), "past the limit");
  for (const factors of [[], [null, 0], [null, 1.5], [null, NaN], 8 as never]) {
    assertRefused(sch, () => sch.split(i, factors), "positive integers");
  }
});

Deno.test("fuse takes only adjacent serial loops of one role", () => {
  const sch = new Schedule(matmul(4, 4, 4));
  const [i, j, k] = loopsOf(sch, "C");
  assertRefused(sch, () => sch.fuse(j, i), "not the whole body");
  assertRefused(sch, () => sch.fuse(j, k), 'reduces over loop "k" but not over loop "j"');
  sch.parallel(i);
  assertRefused(sch, () => sch.fuse(i, j), "already parallel");
  const huge = new Schedule(matmul(40000, 40000, 1));
  assertRefused(huge, () => huge.fuse(...loopsOf(huge, "C").slice(0, 2)), "past the limit");
});

Deno.test("reorder stays within one nest", () => {
  const sch = new Schedule(twoStages(4, 4));
  const [bi] = loopsOf(sch, "B");
  const [ci, cj] = loopsOf(sch, "C");
  assertRefused(sch, () => sch.reorder(ci, bi), "not in one nest");
  assertRefused(sch, () => sch.reorder(ci, ci), "given twice");
  sch.computeAt(sch.getBlock("B"), ci);
  assertRefused(sch, () => sch.reorder(cj, ci), "not in one nest");
});

Deno.test("a loop that recomputes a reduction cannot go inside its init", () => {
  const sch = new Schedule(stencil(4, 4));
  const H = sch.getBlock("H");
  sch.computeAt(H, loopsOf(sch, "V")[0]);
  assertRefused(sch, () => sch.decomposeReduction(H, sch.getLoops(H)[0]), "accumulated twice");
});

Deno.test("a reduce loop is neither parallel nor vectorized", () => {
  const sch = new Schedule(rowSums(4, 4));
  const [, k] = loopsOf(sch, "S");
  assertRefused(sch, () => sch.parallel(k), 'block "S" reduces over it');
  assertRefused(sch, () => sch.vectorize(k), 'Use loop "i" instead, or call rfactor(k) first');
});

Deno.test("overlapping tiles run in parallel when their buffer is private", () => {
  const func = stencil(6, 5);
  const sch = new Schedule(func);
  const [i] = loopsOf(sch, "V");
  sch.computeAt(sch.getBlock("H"), i);
  sch.parallel(i);
  assertSameAnswer(func, sch);
});

Deno.test("a loop that repeats a whole reduction can be parallel, but cannot share one init", () => {
  const A = te.placeholder([8, 3], { name: "A" });
  const k = te.reduce_axis([0, 3], "k");
  const S = te.compute([8], (i) => te.sum(A(i, k), k), { name: "S" });
  const D = te.compute([2, 8], (_copy, i) => S(i), { name: "D" });
  const func = te.createPrimFunc([A, D]);
  const sch = new Schedule(func);
  const [copy] = loopsOf(sch, "D");
  sch.computeAt(sch.getBlock("S"), copy);
  const partial = sch.rfactor(loopsOf(sch, "S")[2], 0);
  sch.parallel(copy);
  assertRefused(sch, () => sch.decomposeReduction(partial, copy), "accumulated twice");
  assertSameAnswer(func, sch);
});

Deno.test("unroll needs a constant extent of bounded size", () => {
  const sch = new Schedule(matmul(te.sizeVar("m"), 100, 100));
  const [i, j, k] = loopsOf(sch, "C");
  assertRefused(sch, () => sch.unroll(i), "not a constant");
  sch.unroll(k);
  assertEquals(sch.get(k).mode, "unrolled");
  assertRefused(sch, () => sch.unroll(j), "10000 copies");
});

Deno.test("a loop that recomputes a reduction stays outside its reduce loop", () => {
  const A = te.placeholder([8, 3], { name: "A" });
  const k = te.reduce_axis([0, 3], "k");
  const S = te.compute([8], (i) => te.sum(A(i, k), k), { name: "S" });
  const D = te.compute([2, 8], (_copy, i) => S(i), { name: "D" });
  const sch = new Schedule(te.createPrimFunc([A, te.compute([2, 8], (copy, i) => D(copy, i), { name: "E" })]));
  sch.computeAt(sch.getBlock("S"), loopsOf(sch, "D")[0]);
  sch.computeInline(sch.getBlock("D"));
  const [copy, , reduced] = loopsOf(sch, "S");
  assertRefused(sch, () => sch.reorder(reduced, copy), "accumulated twice");
  assertRefused(sch, () => sch.parallel(copy), 'may write the same element of "S"');
});
