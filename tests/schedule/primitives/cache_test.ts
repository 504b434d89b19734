import { assertEquals } from "@std/assert";
import { Schedule } from "../../../schedule/schedule.ts";
import { matmul, raggedSums, stencil } from "../programs.ts";
import { assertRefused, assertSameAnswer, blockNames, extentsOf, loopsOf } from "../same_answer.ts";

Deno.test("cached reads and writes become tiles", () => {
  const func = matmul(7, 9, 5);
  const sch = new Schedule(func);
  const C = sch.getBlock("C");
  const a = sch.cacheRead(C, 0, "local");
  const b = sch.cacheRead(C, "B", "shared");
  const c = sch.cacheWrite(C, 0, "local");
  assertEquals(blockNames(sch), ["A_local", "B_shared", "C", "C_local"]);
  const [i, j, k] = sch.getLoops(C);
  const [jo, ji] = sch.split(j, [null, 4]);
  sch.reorder(i, jo, k, ji);
  sch.computeAt(a, i);
  sch.computeAt(b, k);
  sch.reverseComputeAt(c, jo);
  assertEquals([a, b, c].map((block) => extentsOf(sch, block)), [["7", "5"], ["7", "3", "5", "4"], ["7", "3", "4"]]);
  assertSameAnswer(func, sch);
});

Deno.test("a reduction whose extent comes from data can be cached", () => {
  const func = raggedSums(6);
  const sch = new Schedule(func);
  const copy = sch.cacheWrite(sch.getBlock("S"), 0, "local");
  const [i] = sch.getLoops(copy);
  sch.computeAt(sch.getBlock("S"), i);
  sch.computeAt(sch.getBlock("B"), i);
  assertSameAnswer(func, sch);
});

Deno.test("a buffer that lives in a loop is cached in that loop", () => {
  const func = stencil(7, 5);
  const sch = new Schedule(func);
  const [io] = sch.split(loopsOf(sch, "V")[0], [null, 3]);
  sch.computeAt(sch.getBlock("H"), io);
  const copies = [sch.cacheWrite(sch.getBlock("H"), 0, "local"), sch.cacheRead(sch.getBlock("V"), 0, "local")];
  assertEquals(copies.map((copy) => [copy.name, extentsOf(sch, copy)]), [
    ["H_local", ["3", "5", "5"]],
    ["H_local_1", ["3", "5", "5"]],
  ]);
  assertSameAnswer(func, sch);
});

Deno.test("an unknown buffer or scope is refused with the choices", () => {
  const sch = new Schedule(matmul(2, 2, 2));
  const C = sch.getBlock("C");
  assertRefused(sch, () => sch.cacheRead(C, 2, "local"), 'Use one of 0 ("A"), 1 ("B")');
  assertRefused(sch, () => sch.cacheWrite(C, 0, "stack" as never), '"stack" is not a scope');
});
