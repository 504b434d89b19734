import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { drawKernel } from "../../bench/cliffs/draw.ts";
import { measure, worstFirst } from "../../bench/cliffs/hunt.ts";
import { formatCounts, formatMeasured } from "../../bench/cliffs/report.ts";
import { prepareVariants, VARIANTS } from "../../bench/cliffs/variants.ts";
import { workAt } from "../../bench/cliffs/work.ts";
import { QUICK } from "../../bench/race.ts";
import { programFrom } from "../schedule/property/random_program.ts";

/** Measures a kernel with a clock that gives these times in turn. A variant that is not named takes 1 ms. */
function measureWith(seed, ...passes) {
  return measure(drawKernel(seed), () => {
    const times = passes.shift();
    const timing = (name) => ({ ms: times[name] ?? 1, rounds: [times[name] ?? 1] });
    return Promise.resolve(new Map(VARIANTS.map((name) => [name, timing(name)])));
  });
}

Deno.test("a seed always draws the same kernel, and seeds differ", () => {
  assertEquals(drawKernel(1), drawKernel(1));
  assert(drawKernel(1).sources.symbolic !== drawKernel(2).sources.symbolic);
});

Deno.test("drawn kernels are large, and some have one axis of 1, 3 or 16", () => {
  const kernels = Array.from({ length: 60 }, (_, seed) => drawKernel(seed));
  for (const { seed, sources, sizes } of kernels) {
    const work = workAt(programFrom(sources.symbolic), sizes);
    assert(work > 2e5 && work <= 2e7, `seed ${seed} does ${work} units of work`);
  }
  const twoSized = kernels.filter(({ sizeNames }) => sizeNames.length === 2).map(({ sizes }) => sizes);
  for (const short of [1, 3, 16]) {
    assert(twoSized.some(({ m, n }) => Math.min(m, n) === short && Math.max(m, n) > 1000), `no axis of ${short}`);
  }
});

Deno.test("the four variants of a drawn kernel build and agree", async () => {
  for (const seed of [1, 2, 3]) {
    const time = await prepareVariants(drawKernel(seed));
    assertEquals([...(await time(QUICK)).keys()], [...VARIANTS]);
  }
});

Deno.test("variants that disagree get no time", async () => {
  const adding = (term) =>
    `const X = te.placeholder([8], { dtype: "int32" });
    const func = te.createPrimFunc([X, te.compute([8], (i) => X(i).add(${term}))]);`;
  const time = await prepareVariants({ sizes: { m: 0, n: 0 }, sources: { symbolic: adding(1), fixed: adding(2) } });
  await assertRejects(() => time(QUICK), Error, `"unscheduled fixed" against "unscheduled symbolic"`);
});

Deno.test("variants with an output of bools can be checked", async () => {
  const source = `const X = te.placeholder([8], { dtype: "int32" });
    const func = te.createPrimFunc([X, te.compute([8], (i) => X(i).gt(0))]);`;
  const time = await prepareVariants({ sizes: { m: 0, n: 0 }, sources: { symbolic: source, fixed: source } });
  assertEquals((await time(QUICK)).size, VARIANTS.length);
});

Deno.test("only cliffs that a remeasurement confirms are listed, worst first", async () => {
  const all = [
    await measureWith(1, { "default fixed": 1.1 }),
    await measureWith(2, { "default fixed": 1.3 }, { "default fixed": 1.4 }),
    await measureWith(3, { "default fixed": 9 }, { "default symbolic": 9 }),
    await measureWith(4, { "default fixed": 0.25 }, { "default fixed": 0.5 }),
    await measureWith(5, { "default fixed": 0.75 }),
  ];
  const cliffs = worstFirst(all);
  assertEquals(cliffs.map(({ kernel }) => kernel.seed), [4, 2]);
  const text = formatMeasured(cliffs[0]);
  assertStringIncludes(text, "Seed 4, at ");
  assertStringIncludes(text, "default symbolic / default fixed: 2.00× (cliff)");
  assertStringIncludes(text, drawKernel(4).sources.symbolic);
  assertEquals(
    formatCounts(all, 1),
    "Kernels: 6. Default schedule over 1.2× no schedule: 1. Symbolic sizes over 1.5× fixed: 1. Failed: 1.",
  );
});
