import { assertEquals } from "@std/assert";
import { te, tir } from "../../../mod.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { argmax, matmul, rowSums } from "../programs.ts";
import { assertRefused, assertSameAnswer, blockNames, extentsOf, loopsOf } from "../same_answer.ts";

Deno.test("a decomposed init copies the spatial loops, and runs for an empty reduction", () => {
  const func = matmul(5, 7, te.sizeVar("d"));
  const sch = new Schedule(func);
  const C = sch.getBlock("C");
  const [i, j, k] = sch.getLoops(C);
  const [jo, ji] = sch.split(j, [null, 4]);
  const [ko, ki] = sch.split(k, [null, 2]);
  sch.reorder(i, ko, jo, ki, ji);
  sch.vectorize(ji);
  assertRefused(sch, () => sch.decomposeReduction(C, jo), "would run again");
  const init = sch.decomposeReduction(C, ko);
  assertEquals(extentsOf(sch, init), ["5", "2", "4"]);
  assertEquals(sch.get(sch.getLoops(init)[2]).mode, "vectorized");
  sch.parallel(i);
  assertRefused(sch, () => sch.decomposeReduction(C, i), "it has no init");
  assertRefused(sch, () => sch.rfactor(ki, 0), "before decomposeReduction");
  for (const d of [0, 3]) assertSameAnswer(func, sch, { d });
});

Deno.test("rfactor after a split gives the mean of a box", () => {
  const ramp = te.compute([14, 14], (y, x) => x.mul(3).add(y.mul(7)).cast("float32"), { name: "ramp" });
  const dy = te.reduce_axis([0, 5], "dy");
  const dx = te.reduce_axis([0, 5], "dx");
  const box = te.compute([10, 10], (y, x) => te.sum(ramp(y.add(dy), x.add(dx)), [dy, dx]), { name: "box" });
  const func = te.createPrimFunc([te.compute([10, 10], (y, x) => box(y, x).div(25), { name: "mean" })]);
  const sch = new Schedule(func);
  const [, x, , column] = loopsOf(sch, "box");
  sch.split(x, [null, 4]);
  sch.rfactor(column, 1);
  const centers = Float32Array.from({ length: 100 }, (_, at) => 3 * (at % 10 + 2) + 7 * (Math.floor(at / 10) + 2));
  assertEquals(tir.interpret(sch.func)[0].data, centers);
  assertSameAnswer(func, sch);
});

Deno.test("either part of a split reduction can be factored, tuples included", () => {
  for (const [program, name] of [[rowSums, "S"], [argmax, "best"]] as const) {
    for (const part of [0, 1]) {
      const func = program(3, te.sizeVar("n"));
      const sch = new Schedule(func);
      const block = sch.getBlocks()[0];
      const factored = sch.split(sch.getLoops(block)[1], [null, 4])[part];
      const partial = sch.rfactor(factored, -1);
      sch.vectorize(factored);
      sch.computeAt(partial, sch.getLoops(block)[0]);
      assertEquals(blockNames(sch).slice(0, 2), [`${name}_rf`, name]);
      for (const n of [0, 1, 4, 11]) assertSameAnswer(func, sch, { n });
    }
  }
});

Deno.test("rfactor needs a reduce loop and an axis", () => {
  const sch = new Schedule(rowSums(3, 8));
  const [i, k] = loopsOf(sch, "S");
  assertRefused(sch, () => sch.rfactor(i, 0), "no block reduces over it");
  assertRefused(sch, () => sch.rfactor(k, 2), "from -2 to 1");
});
