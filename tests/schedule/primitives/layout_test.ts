import { assertEquals } from "@std/assert";
import { te, tir } from "../../../mod.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { gatherAndTranspose, matmul, stencil, twoStages } from "../programs.ts";
import { assertRefused, assertSameAnswer, blockNames, loopsOf } from "../same_answer.ts";

function scratchShapes(sch: Schedule): Record<string, string> {
  return Object.fromEntries(
    sch.func.scratch.map(({ name, shape }) => [name, shape.map((x) => tir.print(x)).join("×")]),
  );
}

Deno.test("padding copies every buffer that a multiple touches, even where it divides", () => {
  const func = matmul(5, 8, 3);
  const sch = new Schedule(func);
  sch.padEinsum(sch.getBlock("C"), [1, 8, 4]);
  assertEquals(blockNames(sch), ["A_pad", "B_pad", "C", "C_pad"]);
  assertEquals(scratchShapes(sch), { A_pad: "5×4", B_pad: "4×8", C_pad: "5×8" });
  assertSameAnswer(func, sch);
});

Deno.test("a padded stencil reads a copy with room for its halo", () => {
  const func = stencil(3, 5);
  const sch = new Schedule(func);
  sch.padEinsum(sch.getBlock("H"), [1, 4, 1]);
  assertEquals(scratchShapes(sch).P_pad, "5×10");
  assertSameAnswer(func, sch);
});

Deno.test("guarded reads stay in range in the padding", () => {
  const func = stencil(te.sizeVar("m"), te.sizeVar("n"));
  const sch = new Schedule(func);
  sch.computeInline(sch.getBlock("P"));
  sch.padEinsum(sch.getBlock("H"), [2, 4, 1]);
  for (const [m, n] of [[0, 0], [3, 5]]) assertSameAnswer(func, sch, { m, n });

  const A = te.placeholder([6], { name: "A" });
  const risky = new Schedule(
    te.createPrimFunc([A, te.compute([6], (i) => tir.ifThenElse(i.gt(6), A(9), 0), { name: "B" })]),
  );
  assertRefused(risky, () => risky.padEinsum(risky.getBlock("B"), [8]), "out of range in the padding");
});

Deno.test("padding is refused where zeros would change the answer or the loops are gone", () => {
  const sch = new Schedule(gatherAndTranspose());
  assertRefused(sch, () => sch.padEinsum(sch.getBlock("C"), [1, 4]), "not affine");
  assertRefused(sch, () => sch.padEinsum(sch.getBlock("S"), [1, 3]), "not a sum of products");
  assertRefused(sch, () => sch.padEinsum(sch.getBlock("B"), [4]), "needs 2 positive integers");
  sch.split(loopsOf(sch, "B")[0], [null, 2]);
  assertRefused(sch, () => sch.padEinsum(sch.getBlock("B"), [4, 1]), "before split");
});

Deno.test("a layout's shape follows from its map", () => {
  const cases: [(i: tir.Index, j: tir.Index) => tir.Index[], string][] = [
    [(i, j) => [j, i], "10×3"],
    [(i, j) => [j.floorDiv(4), i, j.floorMod(4)], "3×3×4"],
    [(i, j) => [i.mul(12).add(j)], "34"],
    [(i, j) => [i, j.add(i)], "3×12"],
  ];
  for (const [map, shape] of cases) {
    const func = twoStages(3, 10);
    const sch = new Schedule(func);
    sch.transformLayout(sch.getBlock("C"), ["read", 0], map);
    assertEquals(scratchShapes(sch), { B: shape });
    const [i, j] = loopsOf(sch, "B");
    sch.parallel(i);
    sch.vectorize(j);
    assertSameAnswer(func, sch);
  }
});

Deno.test("a layout must be one to one, from zero up, on an intermediate", () => {
  const sch = new Schedule(twoStages(3, 10));
  const B = sch.getBlock("B");
  assertRefused(sch, () => sch.transformLayout(B, ["write", 0], (i, j) => [i.mul(9).add(j)]), "to the same place");
  assertRefused(sch, () => sch.transformLayout(B, ["write", 0], (i, j) => [i, j.floorDiv(2)]), "to the same place");
  assertRefused(sch, () => sch.transformLayout(B, ["write", 0], (i, j) => [i.sub(1), j]), "may be negative");
  assertRefused(sch, () => sch.transformLayout(B, ["write", 0], (i, j, k) => [i, j, k]), "function of 2 indices");
  assertRefused(sch, () => sch.transformLayout(B, ["read", 0], (i, j) => [j, i]), '"A" is a parameter');
  sch.transformLayout(B, ["write", 0], (i, j) => [i.mul(10).add(j)]);
  assertRefused(sch, () => sch.computeInline(B), "call that last");
});
