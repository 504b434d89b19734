import { assertEquals } from "@std/assert";
import { te } from "../../../mod.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { gatherAndTranspose, matmul, rowSums, softmax, stencil, twoStages } from "../programs.ts";
import { assertRefused, assertSameAnswer, extentsOf, loopsOf } from "../same_answer.ts";

Deno.test("a reduction's init keeps the tail guard", () => {
  const func = rowSums(23, 23);
  const sch = new Schedule(func);
  const [, inner] = sch.split(loopsOf(sch, "T")[0], [null, 10]);
  sch.computeAt(sch.getBlock("S"), inner);
  assertEquals(extentsOf(sch, sch.getBlock("S")), ["3", "10", "23"]);
  assertSameAnswer(func, sch);
});

Deno.test("a producer computes a tile and its halo", () => {
  const func = stencil(te.sizeVar("m"), te.sizeVar("n"));
  const sch = new Schedule(func);
  const [[io, ii], [jo, ji]] = loopsOf(sch, "V").map((loop) => sch.split(loop, [null, 4]));
  sch.reorder(io, jo, ii, ji);
  const tile = sch.fuse(io, jo);
  sch.computeAt(sch.getBlock("H"), tile);
  sch.computeAt(sch.getBlock("P"), tile);
  sch.parallel(tile);
  assertEquals(extentsOf(sch, sch.getBlock("H")).slice(1), ["6", "4", "3"]);
  assertEquals(extentsOf(sch, sch.getBlock("P")).slice(1), ["6", "6"]);
  for (const [m, n] of [[0, 3], [1, 1], [9, 7]]) assertSameAnswer(func, sch, { m, n });
});

Deno.test("unit loops are kept on request", () => {
  const sch = new Schedule(twoStages(4, 5));
  sch.computeAt(sch.getBlock("B"), loopsOf(sch, "C")[0], true);
  assertEquals(extentsOf(sch, sch.getBlock("B")), ["4", "1", "5"]);
});

Deno.test("an index from data needs the whole axis", () => {
  const func = gatherAndTranspose();
  const sch = new Schedule(func);
  sch.computeAt(sch.getBlock("B"), loopsOf(sch, "C")[1]);
  assertEquals(extentsOf(sch, sch.getBlock("B")), ["5", "5", "5", "5"]);
  assertSameAnswer(func, sch);
});

Deno.test("a producer moves deeper into loops that its own producer already serves", () => {
  const func = stencil(9, 7);
  const sch = new Schedule(func);
  const [io, ii] = sch.split(loopsOf(sch, "V")[0], [null, 4]);
  sch.computeAt(sch.getBlock("H"), io);
  sch.computeAt(sch.getBlock("P"), io);
  sch.computeAt(sch.getBlock("H"), ii);
  assertSameAnswer(func, sch);
});

Deno.test("computeAt refuses outputs, consumers elsewhere, and leaving a producer behind", () => {
  const sch = new Schedule(softmax(2, 3, 4));
  const [, row] = loopsOf(sch, "Y");
  assertRefused(sch, () => sch.computeAt(sch.getBlock("Y"), row), "an output of the function");
  assertRefused(sch, () => sch.computeAt(sch.getBlock("exp"), row), 'block "sum", is not under');
  sch.computeAt(sch.getBlock("sum"), row);
  assertRefused(sch, () => sch.computeAt(sch.getBlock("exp"), loopsOf(sch, "Y")[2]), 'all its consumers: "b", "i"');

  const deep = new Schedule(stencil(8, 8));
  const [i, j] = loopsOf(deep, "V");
  deep.computeAt(deep.getBlock("H"), j);
  deep.computeAt(deep.getBlock("P"), j);
  assertRefused(deep, () => deep.computeAt(deep.getBlock("H"), i), 'would run before block "P"');
});

Deno.test("an epilogue follows its producer's tiles, tails included", () => {
  const func = matmul(te.sizeVar("m"), 11, 3, { relu: true });
  const sch = new Schedule(func);
  const [i, j, k] = loopsOf(sch, "C");
  const [io, ii] = sch.split(i, [null, 3]);
  const [jo, ji] = sch.split(j, [null, 4]);
  sch.reorder(io, jo, k, ii, ji);
  const D = sch.getBlock("D");
  assertRefused(sch, () => sch.reverseComputeAt(D, k), "not final there");
  sch.reverseComputeAt(D, jo);
  assertEquals(extentsOf(sch, D).slice(1), ["3", "3", "4"]);
  for (const m of [0, 1, 7]) assertSameAnswer(func, sch, { m });
});

Deno.test("a reduction follows its producer only where a whole row is ready", () => {
  const func = softmax(2, 3, 5);
  const sch = new Schedule(func);
  const [, row, column] = loopsOf(sch, "exp");
  assertRefused(sch, () => sch.reverseComputeAt(sch.getBlock("sum"), column), "only part of an axis");
  sch.reverseComputeAt(sch.getBlock("sum"), row);
  sch.reverseComputeAt(sch.getBlock("Y"), row);
  assertEquals(extentsOf(sch, sch.getBlock("Y")), ["2", "3", "5"]);
  assertSameAnswer(func, sch);
});

Deno.test("a consumer cannot follow one producer past what another has computed", () => {
  const A = te.placeholder([4, 4], { name: "A" });
  const B = te.compute([4, 4], (i, j) => A(i, j).mul(2), { name: "B" });
  const C = te.compute([4, 4], (i, j) => B(i, j).add(1), { name: "C" });
  const D = te.compute([4, 4], (i, j) => C(i, j).add(B(j, i)), { name: "D" });
  const sch = new Schedule(te.createPrimFunc([A, D]));
  const [i] = loopsOf(sch, "B");
  sch.reverseComputeAt(sch.getBlock("C"), i);
  assertRefused(sch, () => sch.reverseComputeAt(sch.getBlock("D"), i), 'may not compute all of "B"');
});

Deno.test("a stencil cannot follow its producer", () => {
  const sch = new Schedule(stencil(4, 4));
  assertRefused(sch, () => sch.reverseComputeAt(sch.getBlock("V"), loopsOf(sch, "H")[0]), "distinct iterators");
  assertRefused(sch, () => sch.reverseComputeAt(sch.getBlock("V"), loopsOf(sch, "P")[0]), "none of its producers");
});

Deno.test("a consumer cannot follow the init of a decomposed reduction", () => {
  const sch = new Schedule(rowSums(4, 4));
  const init = sch.decomposeReduction(sch.getBlock("S"), loopsOf(sch, "S")[0]);
  assertRefused(sch, () => sch.reverseComputeAt(sch.getBlock("T"), sch.getLoops(init)[0]), 'what block "S" finishes');
});
