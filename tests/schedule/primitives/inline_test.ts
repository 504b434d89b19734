import { assert, assertEquals } from "@std/assert";
import { te, tir } from "../../../mod.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { nodeCount } from "../../../tir/analysis/uses.ts";
import { gatherAndTranspose, matmul, softmax, stencil, twoStages } from "../programs.ts";
import { assertRefused, assertSameAnswer, blockNames, loopsOf } from "../same_answer.ts";

/** Applies `step` many times, in stages named s0, s1, … */
function chain(
  length: number,
  step: (previous: te.Tensor<1, "float32">, i: tir.Index) => tir.Expr<"float32">,
): tir.PrimFunc {
  const A = te.placeholder([8], { name: "A" });
  let last: te.Tensor<1, "float32"> = A;
  for (let stage = 0; stage < length; stage++) last = te.compute([8], (i) => step(last, i), { name: `s${stage}` });
  return te.createPrimFunc([A, last]);
}

Deno.test("inlining removes the block and its buffer", () => {
  for (const [func, name] of [[stencil(5, 4), "P"], [softmax(1, 2, 3), "exp"], [gatherAndTranspose(), "B"]] as const) {
    const sch = new Schedule(func);
    sch.computeInline(sch.getBlock(name));
    assert(!blockNames(sch).includes(name) && sch.func.scratch.every((buffer) => buffer.name !== name));
    assertSameAnswer(func, sch);
  }
});

Deno.test("a chain that reads each element several times grows linearly", () => {
  const funcs = [
    chain(30, (x, i) => x(i).max(x(i).neg())),
    chain(30, (x, i) => tir.ifThenElse(i.lt(3), x(i).add(1), x(i).sub(1))),
  ];
  for (const func of funcs) {
    const sch = new Schedule(func);
    sch.getBlocks().slice(0, -1).forEach((block) => sch.computeInline(block));
    assert(nodeCount(sch.func.body) < 30 * 15);
    assertSameAnswer(func, sch);
  }
});

Deno.test("a repeated read stays behind its guard", () => {
  const func = chain(2, (x, i) => tir.ifThenElse(i.ge(1), x(i.sub(1)).mul(x(i.sub(1))), 0));
  const sch = new Schedule(func);
  sch.computeInline(sch.getBlock("s0"));
  assertSameAnswer(func, sch);
});

Deno.test("inlining stops at a limit, where a chain of stencils explodes", () => {
  const sch = new Schedule(chain(12, (x, i) => [1, 2, 3].reduce((sum, d) => sum.add(x(i.add(d).floorMod(8))), x(i))));
  const blocks = sch.getBlocks();
  blocks.slice(0, 5).forEach((block) => sch.computeInline(block));
  assertRefused(sch, () => sch.computeInline(blocks[5]), "past the limit");
});

Deno.test("reductions and outputs are not inlined", () => {
  const sch = new Schedule(matmul(2, 2, 2, { relu: true }));
  assertRefused(sch, () => sch.computeInline(sch.getBlock("C")), "not one expression");
  assertRefused(sch, () => sch.computeInline(sch.getBlock("D")), "an output");
  assertRefused(sch, () => sch.reverseComputeInline(sch.getBlock("D")), "not one expression");
  assertRefused(sch, () => sch.reverseComputeInline(sch.getBlock("C")), "it is a reduction");
});

Deno.test("merging a consumer keeps the producer's predicate", () => {
  const func = twoStages(40, 2);
  const sch = new Schedule(func);
  sch.split(loopsOf(sch, "B")[0], [3, 16]);
  sch.reverseComputeInline(sch.getBlock("C"));
  assertEquals(blockNames(sch), ["B"]);
  assertSameAnswer(func, sch);
});

Deno.test("a consumer that crops and transposes merges into its producer", () => {
  const A = te.placeholder([5, 6], { name: "A" });
  const B = te.compute([5, 6], (i, j) => A(i, j).mul(2), { name: "B" });
  const func = te.createPrimFunc([A, te.compute([4, 5], (i, j) => B(j, i).mul(B(j, i)), { name: "C" })]);
  const sch = new Schedule(func);
  sch.reverseComputeInline(sch.getBlock("C"));
  assertSameAnswer(func, sch);
});

Deno.test("a consumer does not merge into a producer that others read", () => {
  const A = te.placeholder([4], { name: "A" });
  const B = te.compute([4], (i) => A(i).mul(2), { name: "B" });
  const [C, D] = ["C", "D"].map((name) => te.compute([4], (i) => B(i).add(1), { name }));
  const sch = new Schedule(te.createPrimFunc([A, C, D]));
  assertRefused(sch, () => sch.reverseComputeInline(sch.getBlock("C")), 'block "D" also reads');
});
