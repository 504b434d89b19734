import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { te } from "../../../mod.ts";
import { rewriteStmt } from "../../../tir/traverse.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { tensorOf } from "../../support/tensors.ts";
import { gpuTest } from "../../targets/runtime/webgpu/devices.ts";
import { ALL_DTYPES } from "./dtype_sets.ts";
import { runGuarded } from "./guarded_run.ts";
import { checkRandomSchedules } from "./keeps_answer.ts";

Deno.test("random schedules of random programs keep the answer, interpreted and on Wasm", async () => {
  const { schedules, tried, accepted } = await checkRandomSchedules({ seed: 1, runs: 400, backEnd: "wasm" });
  assertEquals(schedules, 400);
  assert(accepted > tried / 4, `only ${accepted} of ${tried} primitives were accepted`);
});

Deno.test("default schedules of random programs keep the answer on Wasm", async () => {
  const { schedules } = await checkRandomSchedules({ seed: 2, runs: 150, backEnd: "wasm", byDefault: true });
  assertEquals(schedules, 150);
});

Deno.test("random schedules of programs of mixed dtypes keep the answer, interpreted and on Wasm", async () => {
  const options = { seed: 6, runs: 80, backEnd: "wasm", mixed: ALL_DTYPES };
  const { schedules, calls } = await checkRandomSchedules(options);
  assertEquals(schedules, 80);
  assert(calls.vectorize > 10, `only ${calls.vectorize} loops were vectorized`);
});

Deno.test("default schedules of programs of mixed dtypes keep the answer on Wasm", async () => {
  const options = { seed: 7, runs: 150, backEnd: "wasm", byDefault: true, mixed: ALL_DTYPES };
  assertEquals((await checkRandomSchedules(options)).schedules, 150);
});

gpuTest("random schedules with bound loops keep the answer, race-free and on WebGPU", async () => {
  const { schedules, pastLimits, calls } = await checkRandomSchedules({ seed: 4, runs: 150, backEnd: "webgpu" });
  assert(schedules + pastLimits === 150 && pastLimits < 10, `${pastLimits} schedules were past a limit`);
  assert(calls.bind > 150, `only ${calls.bind} loops were bound`);
});

gpuTest("default schedules of random programs keep the answer on WebGPU", async () => {
  const { schedules } = await checkRandomSchedules({ seed: 5, runs: 80, backEnd: "webgpu", byDefault: true });
  assertEquals(schedules, 80);
});

async function scriptOfFailure(options, tamper) {
  const { message } = await assertRejects(() => checkRandomSchedules(options, tamper));
  return message.slice(message.indexOf("import {"));
}

async function runScript(script) {
  const module = script.replace("./mod.ts", import.meta.resolve("../../../mod.ts")).replaceAll("console.log", "void");
  await import(`data:text/javascript,${encodeURIComponent(module)}`);
}

Deno.test("a failure shrinks to a short script that runs", async () => {
  const dropsOutputsAfterSplit = (sch, outputs) =>
    sch.trace.instructions.some((it) => it.name === "split") ? [] : outputs;
  const script = await scriptOfFailure({ seed: 3, runs: 50, backEnd: "wasm" }, dropsOutputsAfterSplit);
  assertEquals(script.match(/te\.compute|sch\.split/g), ["te.compute", "sch.split"]);
  await runScript(script);
});

Deno.test("a failure of a program of mixed dtypes shrinks to one stage and one element", async () => {
  const dropsOutputsWithElements = (_, outputs) => outputs.filter(({ data }) => data.length === 0);
  const options = { seed: 8, runs: 50, backEnd: "wasm", mixed: ["int64"] };
  const script = await scriptOfFailure(options, dropsOutputsWithElements);
  assertEquals(script.match(/te\.(compute|extern|scan)|sch\./g), ["te.compute"]);
  assertEquals(script.match(/BigInt64Array\(\[-?\d+n\]\)/g).length, 1);
  await runScript(script);
});

for (const dtype of ["int32", "uint8"]) {
  Deno.test(`the guards see a write one element past an output of ${dtype}`, async () => {
    const func = te.createPrimFunc([te.compute([3], (i) => i.cast(dtype))]);
    const body = rewriteStmt(func.body, {
      stmt: (stmt) => stmt.kind === "store" ? { ...stmt, indices: [stmt.indices[0].add(1)] } : stmt,
    });
    const like = [tensorOf([0, 0, 0], [3], dtype)];
    const { message } = await assertRejects(() =>
      runGuarded(new Schedule({ ...func, body }), "wasm -threads=1", [], like)
    );
    assertStringIncludes(message, "not its own");
  });
}
