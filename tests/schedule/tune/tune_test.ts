import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { build, Schedule, show, te, tir, tune, tuning, tuningCurve } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor } from "../../support/tensors.ts";
import { blur, matmul, simulated, TARGET } from "./programs.ts";

const INPUTS = [randomTensor([14, 70]), randomTensor([70, 20])];

/** Least when each store's vectors have 12 lanes, and its tile 24 elements. */
const bowl = (stores) =>
  1 +
  Math.min(...stores.map(({ values }) => Math.abs(values[5] - Math.log2(13)) + Math.abs(values[11] - Math.log2(25))));

async function assertTunesAndBuilds(target) {
  const result = await tune(matmul(), { target, trials: 6 });
  assertEquals([result.trials, result.curve.length, tuning.query(result.database).length], [6, 7, 7]);
  assert(result.bestMs <= result.defaultMs && result.seconds.build > 0);
  const kernel = await build(matmul(), { target, database: result.database });
  const sch = new Schedule(matmul());
  sch.replay(result.tasks[0].trace);
  assertEquals(kernel.source(), (await build(sch, { target })).source());
  assertTensorsClose(await kernel.run(...INPUTS), tir.interpret(matmul(), ...INPUTS), 1e-4);
}

Deno.test("a function is tuned in workers, and built from the database", () => assertTunesAndBuilds("wasm -threads=2"));

testRequiring(await webGpuAdapter(), "so it is on WebGPU", () => assertTunesAndBuilds("webgpu"));

Deno.test("a program whose candidate hung can still exit", async () => {
  const script = `import { tune, tuning } from "${import.meta.resolve("../../../mod.ts")}";
    import { endless, SPIN } from "${import.meta.resolve("../../rpc/programs.ts")}";
    using runner = tuning.runInWorker(200);
    await tune(endless("parallel"), { runner, inputs: [SPIN] }).catch(({ message }) => console.log(message));`;
  const child = new Deno.Command(Deno.execPath(), { args: ["eval", script], signal: AbortSignal.timeout(90_000) });
  const { code, stdout } = await child.output();
  assertEquals([code, new TextDecoder().decode(stdout).match(/stopped after \d+/)?.[0]], [0, "stopped after 2000"]);
});

Deno.test("a candidate that hangs, traps or is wrong costs one trial, and cannot win", async () => {
  const X = te.placeholder([4], { dtype: "int32" });
  const kernel = (body) =>
    te.createPrimFunc([X, ...te.extern([{ shape: [4], dtype: "int32" }], ([Y], ir) => body(Y, ir))]);
  const impostors = [
    kernel((Y, ir) => ir.while(X(0).lt(5), () => Y.set([0], 1))),
    kernel((Y, ir) => (ir.assert(X(0).gt(5), "a trap"), Y.set([0], 1))),
    kernel((Y) => Y.set([0], 99)),
  ];
  const func = te.createPrimFunc([X, te.compute([4], (i) => X(i).add(1))]);
  const offered = [...impostors, func].map((each) => ({
    func: { ...each, name: "offered" },
    trace: { instructions: [] },
    choices: [],
  }));
  using runner = tuning.runInWorker(1500);
  const { database } = await tune(func, { target: TARGET, runner, strategy: (search) => search.fresh(offered) });
  const errors = database.records().slice(1).map(({ error }) =>
    error?.match(/stopped after|a trap|answer is wrong/)[0]
  );
  assertEquals(errors, ["stopped after", "a trap", "answer is wrong", undefined]);
});

Deno.test("a best candidate is measured again, and only that time is believed", async () => {
  const efforts = [];
  const runner = (_workload, _artifact, { rounds }) =>
    Promise.resolve({ ratio: efforts.push(rounds) === 2 ? 0.1 : 1.5, referenceMs: 2 });
  const { bestMs, database } = await tune(matmul(), { ...simulated(bowl), runner, trials: 2 });
  assertEquals([bestMs, database.records().map(({ ms }) => ms)], [2, [2, 3, 3]]);
  assert(efforts.length === 4 && efforts[2] > efforts[1]);
});

Deno.test("a best candidate from a noisy period is measured again when that ends, and a build does not take it", async () => {
  // Every candidate is slower than the default, but the first seems quicker through both of its looks.
  let looks = 0;
  const runner = () =>
    Promise.resolve([2, 3].includes(++looks) ? { ratio: 0.9, referenceMs: 3 } : { ratio: 1.5, referenceMs: 2 });
  const { curve, database } = await tune(matmul(), { ...simulated(bowl), runner, trials: 3 });
  assertEquals(curve, [2, 1.8, 2, 2]);
  assertEquals(database.records().map(({ ms, isRetrial }) => isRetrial ? [ms] : ms), [2, 1.8, 3, [3], 3]);
  const sources = [{ database }, {}].map(async (each) => (await build(matmul(), { target: TARGET, ...each })).source());
  assertEquals(await sources[0], await sources[1]);
  assertEquals((await tune(matmul(), { ...simulated(bowl), runner, trials: 1, database })).curve[0], 2);
});

Deno.test("a seed fixes the draws", async () => {
  const draws = async (seed) =>
    (await tune(matmul(), { ...simulated(bowl), trials: 20, seed })).database.records().map(({ decisions }) =>
      decisions
    );
  assertEquals(await draws(1), await draws(1));
  assert(JSON.stringify(await draws(1)) !== JSON.stringify(await draws(2)));
});

Deno.test("the default search finds the bottom of a bowl, and each strategy gets below its start", async () => {
  const options = { ...simulated(bowl), space: tuning.ruleSpace, includeDefault: false };
  const { tasks: [{ trace }] } = await tune(matmul(), { ...options, trials: 40 });
  const sch = new Schedule(matmul());
  sch.replay(trace);
  assertEquals(bowl(tuning.featuresOf(sch.func)), 1);
  for (
    const strategy of [
      tuning.replayFunction,
      tuning.replayTrace,
      tuning.thenFrom(0, tuning.replayFunction, tuning.coordinateDescent),
    ]
  ) {
    const { curve } = await tune(matmul(), { ...options, strategy, trials: 24, seed: 4 });
    assert(curve.length === 25 && curve[24] < curve[1]);
  }
});

Deno.test("a small space ends the run early, and a second run repeats no trial", async () => {
  const space = (sch) =>
    void sch.split(sch.getLoops(sch.getBlock("C"))[0], [null, sch.sampleCategorical([2, 4, 8], [1, 1, 1])]);
  const options = { ...simulated(bowl), space, database: tuning.memoryDatabase() };
  assertEquals([(await tune(matmul(), { ...options, trials: 2 })).trials, (await tune(matmul(), options)).trials], [
    2,
    1,
  ]);
});

Deno.test("the gradient scheduler favours the task that weighs most, and round-robin does not", async () => {
  const tasks = [{ func: matmul(), weight: 1 }, { func: matmul({ rows: 9 }), weight: 100 }];
  const trials = async (taskScheduler) =>
    (await tuning.tuneTasks(tasks, { ...simulated(bowl), trials: 16, taskScheduler })).tasks.map((task) => task.trials);
  assertEquals([await trials(tuning.gradient), await trials(tuning.roundRobin)], [[0, 16], [8, 8]]);
});

Deno.test("callbacks see each trial, a signal ends the run, and the result has a curve", async () => {
  const stop = new AbortController();
  const seen = [];
  const callbacks = [{ apply: (_, { trials }) => void (seen.push(trials) === 3 && stop.abort()) }];
  const result = await tune(blur(), { ...simulated(bowl), callbacks, signal: stop.signal });
  assertEquals(seen, [1, 2, 3]);
  assertStringIncludes(show(result).text, "in 3 trials");
  assert(show(result).html.includes(tuningCurve(result)) && !/NaN|Infinity/.test(tuningCurve(result)));
});

Deno.test("a size with no value, a schedule and a bad budget are refused", async () => {
  await assertRejects(() => tune(matmul({ rows: te.sizeVar("n") })), TypeError, "{ sizes: { n: 100 } }");
  await assertRejects(() => tune(new Schedule(matmul())), TypeError, "no schedule yet");
  await assertRejects(() => tune(matmul(), { trials: 0 }), RangeError, "positive whole number");
});
