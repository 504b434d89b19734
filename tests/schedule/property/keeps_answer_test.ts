import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { te } from "../../../mod.ts";
import { rewriteStmt } from "../../../tir/traverse.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import { tensorOf } from "../../support/tensors.ts";
import { gpuTest } from "../../targets/runtime/webgpu/devices.ts";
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

gpuTest("random schedules with bound loops keep the answer, race-free and on WebGPU", async () => {
  const { schedules, pastLimits, calls } = await checkRandomSchedules({ seed: 4, runs: 150, backEnd: "webgpu" });
  assert(schedules + pastLimits === 150 && pastLimits < 10, `${pastLimits} schedules were past a limit`);
  assert(calls.bind > 150, `only ${calls.bind} loops were bound`);
});

gpuTest("default schedules of random programs keep the answer on WebGPU", async () => {
  const { schedules } = await checkRandomSchedules({ seed: 5, runs: 80, backEnd: "webgpu", byDefault: true });
  assertEquals(schedules, 80);
});

Deno.test("a failure shrinks to a short script that runs", async () => {
  const dropsOutputsAfterSplit = (sch, outputs) =>
    sch.trace.instructions.some((it) => it.name === "split") ? [] : outputs;
  const { message } = await assertRejects(() =>
    checkRandomSchedules({ seed: 3, runs: 50, backEnd: "wasm" }, dropsOutputsAfterSplit)
  );
  const script = message.slice(message.indexOf("import {"));
  assertEquals(script.match(/te\.compute|sch\.split/g), ["te.compute", "sch.split"]);
  const module = script.replace("./mod.ts", import.meta.resolve("../../../mod.ts")).replaceAll("console.log", "void");
  await import(`data:text/javascript,${encodeURIComponent(module)}`);
});

Deno.test("the guards see a write one element past an output", async () => {
  const func = te.createPrimFunc([te.compute([3], (i) => i)]);
  const body = rewriteStmt(func.body, {
    stmt: (stmt) => stmt.kind === "store" ? { ...stmt, indices: [stmt.indices[0].add(1)] } : stmt,
  });
  const like = [tensorOf([0, 0, 0], [3], "int32")];
  const { message } = await assertRejects(() =>
    runGuarded(new Schedule({ ...func, body }), "wasm -threads=1", [], like)
  );
  assertStringIncludes(message, "not its own");
});
