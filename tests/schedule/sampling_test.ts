import { assert, assertEquals, assertNotEquals, assertStrictEquals, assertThrows } from "@std/assert";
import {
  decisionsOf,
  fmaTile,
  loadTrace,
  printTrace,
  saveTrace,
  Schedule,
  ScheduleError,
  te,
  tir,
  withDecisions,
} from "../../mod.ts";
import { assertRefused, assertSameAnswer, blockNames, extentsOf, loopsOf } from "./same_answer.ts";

const SEEDS = Array.from({ length: 60 }, (_, seed) => seed);

function layer(rows = 24) {
  const A = te.placeholder([rows, 5], { name: "A" });
  const B = te.placeholder([5, 8], { name: "B" });
  const k = te.reduceAxis([0, 5], "k");
  const R = te.compute(A.shape, (i, j) => A(i, j).max(0), { name: "R" });
  return te.createPrimFunc([A, B, te.compute([rows, 8], (i, j) => te.sum(R(i, k).mul(B(k, j)), k), { name: "C" })]);
}

function sampled(seed) {
  const sch = new Schedule(layer(), { seed });
  const [i, j] = loopsOf(sch, "C");
  sch.split(i, sch.samplePerfectTile(i, 3, 4));
  sch.split(j, [null, sch.sampleCategorical([2, 4, 8], [1, 0, 3])]);
  sch.computeAt(sch.getBlock("R"), sch.sampleComputeLocation(sch.getBlock("R")));
  return sch;
}

/** Has every kind of argument that a trace can hold. */
function tensorized() {
  const sch = new Schedule(layer());
  const [i, j, k] = loopsOf(sch, "C");
  const [, rows] = sch.split(i, sch.samplePerfectTile(i, 2, 4, [6, 4]));
  sch.reorder(k, rows, j);
  sch.transformLayout(sch.getBlock("R"), ["write", 0], (i, j) => [i.add(1), j]);
  sch.annotate(sch.getBlock("R"), "acme.note", "`${text}`");
  sch.tensorize(k, fmaTile(4, 8));
  return sch;
}

Deno.test("a seed fixes the samples, which are legal and cover the choices", () => {
  const all = SEEDS.map((seed) => decisionsOf(sampled(seed).trace));
  assertEquals(decisionsOf(sampled(7).trace), all[7]);
  assert(all.every(([[a, b, c]]) => a * b * c === 24 && c <= 4));
  const seen = (pick) => [...new Set(all.map(pick))].sort((a, b) => a - b);
  assertEquals(seen(([tiling]) => tiling[2]), [1, 2, 3, 4]);
  assertEquals(seen(([, category]) => category), [0, 2]);
  assertEquals(seen(([, , place]) => place), [-2, -1, 0, 1, 2, 3, 4, 5]);
  for (const seed of SEEDS.slice(0, 10)) assertSameAnswer(layer(), sampled(seed));
});

Deno.test("a symbolic extent leaves the first factor to be inferred", () => {
  const sch = new Schedule(layer(te.sizeVar("n")));
  const [i] = loopsOf(sch, "C");
  const factors = sch.samplePerfectTile(i, 3);
  assertEquals(factors[0].value, null);
  assertEquals(sch.split(i, factors).length, 3);
});

Deno.test("a trace takes new decisions, and draws those that it is not given", () => {
  const { trace } = sampled(1);
  const sch = new Schedule(layer());
  sch.replay(withDecisions(trace, [[2, 4, 3], 2, -2]));
  assertEquals([blockNames(sch), extentsOf(sch, sch.getBlock("C"))], [["C"], ["2", "4", "3", "1", "8", "5"]]);

  const redrawn = new Schedule(layer(), { seed: 9 });
  redrawn.replay(withDecisions(trace, []));
  assertEquals(decisionsOf(redrawn.trace), decisionsOf(sampled(9).trace));
  for (const decisions of [[[5, 5, 1]], [[1, 2, 12]], [null, 3], [null, null, 17]]) {
    const fresh = new Schedule(layer());
    assertRefused(fresh, () => fresh.replay(withDecisions(trace, decisions)), "Cannot sample");
  }
});

Deno.test("a copy shares the handles so far, and nothing after", () => {
  const sch = new Schedule(layer());
  const [i] = loopsOf(sch, "C");
  const copy = sch.copy();
  const { func } = sch;
  const [outer] = copy.split(i, [null, 4]);
  assertStrictEquals(sch.func, func);
  assertRefused(sch, () => sch.unroll(outer), "not a loop of this schedule");
  const draws = (from) => SEEDS.map(() => from.sampleCategorical([0, 1], [1, 1]).value);
  assertEquals(draws(sch.copy()), draws(sch.copy()));
  assertNotEquals(draws(sch.copy({ seed: 1 })), draws(sch.copy()));
});

Deno.test("calls that are made atomically all stand, or are all undone", () => {
  const sch = new Schedule(layer());
  const [i, j, k] = loopsOf(sch, "C");
  assertRefused(sch, () => sch.atomically(() => (sch.split(i, [null, 4]), sch.parallel(k))), "reduces over it");
  const [outer] = sch.atomically(() => (sch.split(j, [null, 2]), sch.split(i, [null, 4])));
  assertEquals([loopsOf(sch, "C").length, sch.get(outer).kind], [5, "for"]);
});

Deno.test("a trace gives the same function from JSON and as TypeScript", () => {
  for (const original of [sampled(3), tensorized()]) {
    const loaded = new Schedule(layer(), { seed: 99 });
    const printed = new Schedule(layer(), { seed: 99 });
    loaded.replay(loadTrace(saveTrace(original.trace)));
    const tile = fmaTile(4, 8);
    new Function("sch", "intrinsics", printTrace(original.trace))(printed, { [tile.name]: tile });
    for (const { func } of [loaded, printed]) assertEquals(tir.print(func), tir.print(original.func));
  }
});

Deno.test("a trace in version 1 of the format replays, however its text was saved", () => {
  const text = Deno.readTextFileSync(new URL("./fixtures/trace_1.txt", import.meta.url));
  for (const saved of [text, `\uFEFF${text.replaceAll("\n", "\r\n\r\n")}`]) {
    const sch = new Schedule(layer());
    sch.replay(loadTrace(saved));
    assertEquals(tir.print(sch.func), tir.print(tensorized().func));
    assertSameAnswer(layer(), sch);
  }
});

Deno.test("text that is not a sound trace is refused", () => {
  const text = saveTrace(tensorized().trace);
  const cases = [
    [text.slice(0, 200), "JSON"],
    ["[]", "did not write it"],
    [text.replace('"version":1', '"version":2'), "Upgrade Weft"],
    [text.replace('"getBlock"', '"constructor"'), "is not an instruction"],
    [text.replace('"outputs":"b0"', '"outputs":"b0 = alert()"'), "cannot call its result"],
    [text.replace('"handle":"b0"', '"handle":"alert()"'), "no earlier instruction"],
    [text.replace('"op":"add"', '"op":"alert"'), "index map is malformed"],
  ];
  for (const [bad, reason] of cases) assertThrows(() => loadTrace(bad), SyntaxError, reason);
  const odd = loadTrace(text.replace('"args":["C"]', '"args":[[null]]'));
  assertThrows(() => new Schedule(layer()).replay(odd), ScheduleError);
});
