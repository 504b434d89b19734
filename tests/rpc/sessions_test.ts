import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { createHash, randomFillSync } from "node:crypto";
import { join } from "node:path";
import { build, relay, tune } from "../../mod.ts";
import { connect, ConnectionError, localSession, serve, subprocessSession, TimeoutError } from "../../rpc/mod.ts";
import { runTask } from "../cli/run_cli.ts";
import { smallModel } from "../cli/small_model.ts";
import { ROOT } from "../support/project_files.ts";
import { testRequiring, webGpuAdapter } from "../support/requirements.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";
import { endless, matmul, OPERANDS, perceptron, SAMPLE, SPIN, STOP } from "./programs.ts";
import { startService } from "./services.ts";

const PRODUCT = await (await build(matmul)).run(...OPERANDS);
const SCORES = Object.values(await (await relay.build(perceptron())).run(SAMPLE));

async function remoteSession(options) {
  const server = await serve({ port: 0, ...options });
  const session = await connect(server.url);
  return { ...session, [Symbol.asyncDispose]: () => session.close().then(server.close) };
}

async function checkPrograms(session, target, tolerance) {
  await using kernel = await session.build(matmul, { target });
  assertTensorsClose(await kernel.run(...OPERANDS), PRODUCT, tolerance);
  const { device } = kernel;
  const arrays = await Promise.all([...OPERANDS.map(device.array), device.empty([24, 16])]);
  await kernel.call(...arrays);
  assertTensorsClose(await arrays[2].read(), PRODUCT, tolerance);
  const { results, min } = await kernel.time(arrays, { repeats: 3, minRepeatMs: 1 });
  assert(results.length === 3 && min > 0);
  await arrays[0].dispose();
  await assertRejects(() => kernel.call(...arrays), TypeError, "no such array");
  await assertRejects(() => kernel.call(...OPERANDS), TypeError, "must be a remote array");
  await assertRejects(() => kernel.run(OPERANDS[1], OPERANDS[1]), Error, "[32, 16]");

  await using model = await session.buildModel(perceptron(), { target });
  assertTensorsClose(Object.values(await model.run(SAMPLE)), SCORES, tolerance);
  assertEquals((await model.time(SAMPLE, { repeats: 2 })).results.length, 2);
  assertEquals(await session.list(), []);
}

for (
  const [kind, open] of Object.entries({ local: localSession, subprocess: subprocessSession, remote: remoteSession })
) {
  Deno.test(`a ${kind} session gives the local answers, and keeps files`, async () => {
    await using session = await open({ name: "bench 3" });
    assertEquals(session.name, "bench 3");
    await checkPrograms(session, "wasm", 0);
    await Promise.all([session.upload("a b.txt", "old"), session.upload("a b.txt", "é"), session.upload("empty", "")]);
    assertEquals(await session.list(), [{ name: "a b.txt", bytes: 2 }, { name: "empty", bytes: 0 }]);
    assertEquals(await session.download("a b.txt"), new TextEncoder().encode("é"));
    await session.remove("a b.txt");
    await assertRejects(() => session.download("a b.txt"), RangeError, 'no file "a b.txt"');
    await session.close();
    await assertRejects(session.list, ConnectionError, "it was closed");
  });
}

for (const [kind, open] of Object.entries({ subprocess: subprocessSession, remote: remoteSession })) {
  Deno.test(`a ${kind} session ends an endless kernel, and goes on`, async () => {
    await using session = await open({ limits: { callMs: 2500 } });
    await session.upload("kept", "1");
    const kernel = await session.build(endless("parallel"));
    await assertRejects(() => kernel.run(SPIN), TimeoutError, "stopped after 2500 ms");
    await assertRejects(() => kernel.run(STOP), TypeError, "went with a time-out");
    assertEquals([...(await (await session.build(endless())).run(STOP))[0].data], [0, 0]);
    assertEquals(await session.list(), [{ name: "kept", bytes: 1 }]);
  });
}

testRequiring(await webGpuAdapter(), "a remote WebGPU device gives the local answers", async () => {
  await using session = await remoteSession({});
  await checkPrograms(session, "webgpu", 1e-5);
});

Deno.test("the command serves 100 MB, built modules and preloaded kernels, and leaves no file", async () => {
  using folder = temporaryFolder();
  using sessions = temporaryFolder();
  const at = (name) => join(folder.path, "dist", name);
  Deno.writeFileSync(join(folder.path, "small.onnx"), smallModel());
  for (const source of [join(ROOT, "tests/cli/fixtures/to_tune.ts"), "small.onnx"]) {
    assertEquals((await runTask(folder.path, "build", source, "--out", "dist")).code, 0);
  }
  await using server = await startService(["rpc-server", "--port", "0", "--preload", at("to_tune.js")], {
    TMPDIR: sessions.path,
  });
  assert(/^ws:\/\/127\.0\.0\.1:\d+\/\?token=\w{40,}$/.test(server.url), server.url);
  await using session = await connect(server.url);

  const large = randomFillSync(new Uint8Array(1e8));
  const digest = (bytes) => createHash("sha1").update(bytes).digest();
  await session.upload("large", large);
  assertEquals(digest(await session.download("large")), digest(large));

  for (const name of ["to_tune.js", "small.js", "small.weights"]) {
    await session.upload(name, Deno.readFileSync(at(name)));
  }
  for (const module of [await session.loadModule("to_tune.js"), await session.preloaded()]) {
    assertEquals(module.names, ["matmul"]);
    assertTensorsClose(await module.getFunction("matmul").run(...OPERANDS), PRODUCT, 1e-5);
    assertThrows(() => module.getFunction("matmull"), RangeError, '"matmul"');
  }
  await assertRejects(() => session.loadModule("to_tune.js", { backend: "webgpu" }), TypeError, "not built for");
  const inputs = { x: randomTensor([3, 128]), flip: { data: Uint8Array.of(1), shape: [], dtype: "bool" } };
  const local = await (await relay.build(relay.fromOnnx(smallModel()))).run(inputs);
  assertTensorsClose((await (await session.loadModel("small.js")).run(inputs)).y, local.y, 1e-5);

  assertEquals([...Deno.readDirSync(sessions.path)].length, 1);
  assertEquals(await server.stop(), 0);
  await assertRejects(session.list, ConnectionError, "the server stopped");
  assertEquals([...Deno.readDirSync(sessions.path)], []);
});

Deno.test("a session ends at its time-out, even in the middle of a call", async () => {
  await using server = await serve({ port: 0 });
  await using session = await connect(server.url, { sessionMs: 3000 });
  const spin = async () => await (await session.build(endless())).run(SPIN);
  await assertRejects(spin, ConnectionError, "its time-out of 3000 ms has passed");
});

Deno.test("a client cannot lengthen the device's time-outs", async () => {
  await using server = await serve({ port: 0, limits: { callMs: 5000 } });
  await using session = await connect(server.url, { callMs: 1e9, sessionMs: 1e9 });
  assertEquals([session.limits.callMs, session.limits.sessionMs], [5000, 3_600_000]);
});

Deno.test("records of remote tuning name the device, and serve a build for it", async () => {
  await using server = await serve({ port: 0, name: "rack 7" });
  const { database } = await tune(matmul, { remote: server.url, trials: 6, sizes: { n: 24 } });
  const records = database.records();
  assertEquals(records.filter(({ isRetrial }) => !isRetrial).length, 1 + 6);
  for (const { device, error } of records) assertEquals(error ?? device, "rack 7");
  await using session = await connect(server.url);
  assertEquals(records[0].target, String(await session.target()));
  assertTensorsClose(await (await session.build(matmul, { database })).run(...OPERANDS), PRODUCT, 1e-5);
});
