import { assert } from "@std/assert";
import fc from "fast-check";
import { te } from "../../mod.ts";
import { Schedule } from "../../schedule/schedule.ts";
import { argmax, gatherAndTranspose, matmul, raggedSums, softmax, stencil } from "./programs.ts";
import { tryPrimitive } from "./random_schedule.ts";
import { assertSameAnswer, assertSameAnswerOnWasm } from "./same_answer.ts";

const m = te.sizeVar("m");
const n = te.sizeVar("n");
const PROGRAMS = [
  ["matmul", matmul(5, n, 7, { relu: true }), 0],
  ["stencil", stencil(5, 6), 0],
  ["symbolic stencil", stencil(m, n), 0],
  ["argmax", argmax(m, 7), 0],
  ["ragged sums", raggedSums(m), 0],
  ["gather", gatherAndTranspose(), 0],
  // Its sum of at most 6 positive terms may be regrouped. On Wasm, exp may be 4 ulp off in both sides of the quotient.
  ["softmax", softmax(2, 3, n), 6 * 2 ** -23, 8 * 2 ** -23],
] as const;

const draws = fc.array(fc.noBias(fc.tuple(fc.nat(1000), fc.nat(1000), fc.nat(1000), fc.nat(1000))), {
  maxLength: 24,
  size: "max",
});
const sizes = fc.noBias(fc.record({ m: fc.nat(5), n: fc.nat(6) }));

for (const [name, func, tolerance, mathTolerance = 0] of PROGRAMS) {
  Deno.test(`random schedules keep the answer of ${name}`, async () => {
    let tried = 0;
    let accepted = 0;
    const keepsAnswer = fc.asyncProperty(draws, sizes, async (draws, sizes) => {
      const sch = new Schedule(func);
      tried += draws.length;
      accepted += draws.filter((draw) => tryPrimitive(sch, draw)).length;
      assertSameAnswer(func, sch, sizes, tolerance);
      await assertSameAnswerOnWasm(func, sch, sizes, tolerance + mathTolerance);
    });
    await fc.assert(keepsAnswer, { seed: 1, numRuns: 25 });
    assert(accepted > tried / 5, `only ${accepted} of ${tried} primitives were accepted`);
  });
}
