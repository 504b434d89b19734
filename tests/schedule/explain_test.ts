import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { build, Schedule, te, tir } from "../../mod.ts";

const n = te.sizeVar("n");

async function built(program, target = "wasm -threads=1") {
  const warnings = [];
  const kernel = await build(program, { target, onWarning: (warning) => warnings.push(warning) });
  return { warnings, view: kernel.explain(), stages: kernel.explain().stages };
}

function withLoop(mode, body) {
  const A = te.placeholder([n], { name: "A" });
  const B = te.extern([n], (out, ir) => {
    const outside = ir.variable(tir.constant(0, "float32"), "total");
    ir.for(n, (i) => body({ A, out, ir, i, outside }), { mode, name: "row" });
  }, { name: "B" });
  return te.createPrimFunc([A, B]);
}

Deno.test("lanes follow the dtype", async () => {
  for (const [dtype, lanes] of [["uint8", 16], ["int16", 8], ["float32", 4], ["float64", 2]]) {
    const A = te.placeholder([n], { dtype });
    const { stages, warnings } = await built(
      te.createPrimFunc([A, te.compute([n], (i) => A(i).add(1), { name: "B" })]),
    );
    assertEquals(stages, [{ name: "B", lanes, tile: [4 * lanes], threads: 1, gathers: [], checks: [], misses: [] }]);
    assertEquals(warnings, []);
  }
});

Deno.test("a product tells its tile and its threads, and an inlined stage is named", async () => {
  const [A, B] = [0, 1].map(() => te.placeholder([240, 240]));
  const k = te.reduce_axis([0, 240], "k");
  const C = te.compute([240, 240], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  const D = te.compute([240, 240], (i, j) => C(i, j).add(1), { name: "D" });
  const E = te.compute([240, 240], (i, j) => D(i, j).mul(2), { name: "E" });
  const { stages, view } = await built(te.createPrimFunc([A, B, E]), "wasm -threads=2");
  const { lanes, tile, threads } = stages.find(({ name }) => name === "E");
  assertEquals([lanes, tile, threads], [4, [6, 8], 2]);
  assertMatch(view.text, /never stored: .*"D"/);
});

Deno.test("gathers and checks are listed, with what to change", async () => {
  const K = te.placeholder([n], { name: "K", dtype: "int32" });
  const T = te.placeholder([100], { name: "<T>" });
  const lookUp = (index) => built(te.createPrimFunc([K, T, te.compute([n], (i) => tir.exp(T(index(K(i)))))]));
  const checked = await lookUp((key) => key);
  assertEquals([checked.stages[0].gathers, checked.stages[0].checks], [["<T>"], [`axis 0 of "<T>"`]]);
  assertStringIncludes(checked.view.text, "Clamp it with min and max");
  assertStringIncludes(checked.view.html, "&#60;T&#62;");
  assertEquals((await lookUp((key) => key.max(0).min(99))).stages[0].checks, []);
});

Deno.test("a check that moves with the loop is made before it", async () => {
  const A = te.placeholder([n]);
  const ends = te.placeholder([2], { dtype: "int32" });
  const k = te.reduce_axis([ends(0), ends(1)], "k");
  const { stages } = await built(te.createPrimFunc([A, ends, te.compute([], () => te.sum(A(k), k))]));
  assertEquals([stages[0].lanes, stages[0].checks], [4, []]);
});

Deno.test("scalar code gives its reason", async () => {
  const sum = withLoop("serial", ({ A, i, outside }) => outside.set(outside().add(A(i))));
  assertStringIncludes((await built(sum)).view.text, "lanes would change how its float sum rounds");
  const recurrence = withLoop("serial", ({ A, out, i }) => out.set([i], out(i.sub(1).max(0)).mul(A(i))));
  assertStringIncludes((await built(recurrence)).view.text, `an element of "B" that another writes`);
  const A = te.placeholder([n]);
  const unscheduled = await built(new Schedule(te.createPrimFunc([A, te.compute([n], (i) => A(i))])));
  assertEquals(unscheduled.stages[0].lanes, 1);
  assertStringIncludes(unscheduled.view.text, "Call sch.vectorize");
});

Deno.test("a mode that was asked for and not given is a warning", async () => {
  const shared = await built(withLoop("vectorized", ({ A, i, outside }) => outside.set(A(i))));
  assertEquals(shared.warnings.length, 1);
  assertMatch(shared.warnings[0], /In "B", the loop over "row" is not vectorized: every iteration writes the same/);
  assertStringIncludes(shared.view.text, shared.warnings[0]);
  assertEquals(shared.stages[0].lanes, 1);

  const fill = ({ A, out, i }) => out.set([i], A(i));
  const nested = withLoop("parallel", (it) => it.ir.for(1, () => fill(it), { mode: "parallel" }));
  assertMatch((await built(nested)).warnings[0], /is not parallel: it is inside another parallel loop/);
  assertEquals((await built(withLoop("vectorized", fill))).warnings, []);

  const A = te.placeholder([n, n]);
  const sch = new Schedule(te.createPrimFunc([A, te.compute([n, n], (i, j) => A(i, j), { name: "B" })]));
  sch.getLoops(sch.getBlock("B")).forEach((loop) => sch.vectorize(loop));
  assertMatch((await built(sch)).warnings[0], /"i" is not vectorized: it holds another vectorized loop/);
});
