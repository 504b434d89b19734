import { assert, assertEquals, assertRejects } from "@std/assert";
import { relay, te } from "../../../mod.ts";
import { threadPool } from "../../../targets/runtime/thread_pool.ts";
import { smallModel } from "../../cli/small_model.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { oracle } from "../oracle.ts";
import { PROGRAMS } from "../programs.ts";

const INPUTS = { x: tensorOf(Array(128).fill(1), [1, 128]), flip: tensorOf([1], [], "bool") };
const exported = await relay.exportModel(relay.fromOnnx(smallModel()));
const { code, weights } = exported;

async function answerOf(options, bytes = code) {
  using model = await relay.loadModel(bytes, options);
  return (await model.run(INPUTS)).y.data[95];
}

const inPieces = (size) =>
  new Response(
    ReadableStream.from(
      Array.from({ length: Math.ceil(weights.length / size) }, (_, i) => weights.slice(i * size, (i + 1) * size)),
    ),
  );

Deno.test("weights come as bytes, a URL or a Response, with progress", async () => {
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => new Response(weights));
  const url = `http://127.0.0.1:${server.addr.port}/`;
  for (const source of [weights, weights.buffer, url, new URL(url), Promise.resolve(inPieces(7))]) {
    assertEquals(await answerOf({ weights: source }), -64);
  }
  const steps = [];
  await answerOf({ weights: inPieces(20_000), onProgress: (step) => steps.push(step) });
  assertEquals(steps, [20_000, 40_000, weights.length].map((loaded) => ({ loaded, total: weights.length })));
});

Deno.test("weights that are truncated, absent, from another build or not weights at all are refused", async () => {
  const other = await relay.exportModel(relay.fromOnnx(smallModel(0.25)));
  const cases = [
    [weights.subarray(0, -1), "truncated"],
    [weights.subarray(0, 5), "truncated"],
    [Uint8Array.from([...weights, 0]), "longer"],
    [other.weights, "another build"],
    [new Response("<!doctype html>"), "an HTML page"],
    [new Response("", { status: 404 }), "status 404"],
    ["absent.weights", "absent.weights cannot be read"],
    [7, "must be bytes"],
  ];
  for (const [source, message] of cases) await assertRejects(() => answerOf({ weights: source }), Error, message);
  const { wasm } = await relay.exportModel(PROGRAMS[0].make());
  await assertRejects(() => answerOf({ weights, module: new WebAssembly.Module(wasm) }), TypeError, "of this build");
});

Deno.test("disposing of the last model stops the workers, and the next gets new ones", async () => {
  const first = await relay.loadModel(code, { weights, threads: 2 });
  const second = await relay.loadModel(code, { weights, threads: 2 });
  const pool = threadPool();
  first.dispose();
  assert(threadPool() === pool);
  second.dispose();
  assert(threadPool() !== pool);
  await assertRejects(() => first.run(INPUTS), TypeError, "disposed");
  assertEquals(await answerOf({ weights, threads: 2 }), -64);
});

Deno.test("each kind of control flow is exported", async () => {
  for (const { make, inputs, outputs } of PROGRAMS) {
    const { code, weights } = await relay.exportModel(make(), { target: "wasm -relaxed-simd=false" });
    using model = await relay.loadModel(code, { weights });
    assertEquals(model.simd, "plain");
    assertTensorsClose(Object.values(await model.run({ [model.inputs[0].name]: inputs[0] })), outputs);
  }
});

Deno.test("a model in version 1 of the format runs", async () => {
  const fixture = (name) => new URL(`./fixtures/${name}`, import.meta.url);
  using model = await relay.loadModel(Deno.readFileSync(fixture("model_1.bin")), {
    weights: fixture("model_1.weights"),
  });
  assertEquals(valuesOf((await model.run({ x: tensorOf([1, 2, 3, -4], [2, 2]) })).output), [2, 0, 6, 4]);
});

testRequiring(
  await webGpuAdapter(),
  "a model for both back ends has one copy of its weights, and runs on either",
  async () => {
    const both = await relay.exportModel(relay.fromOnnx(smallModel()), { target: "webgpu,wasm" });
    assert(both.weights.length < 1.1 * weights.length);
    for (const backend of [undefined, "wasm"]) {
      using model = await relay.loadModel(both.code, { weights: both.weights, backend });
      assertEquals([model.backend, (await model.run(INPUTS)).y.data[0]], [backend ?? "webgpu", -64]);
    }
  },
);

Deno.test("a table that is also a product's weights is stored once, whether the graph has it once or twice", async () => {
  const { op } = relay;
  const table = randomTensor([1003, 24]);
  const transposed = oracle(op.transpose(relay.constant(table)));
  const changed = { ...transposed, data: transposed.data.with(-1, 9) };
  const ids = relay.variable("ids", [te.sizeVar("n")], "int64");
  const forms = [[op.transpose(relay.constant(table)), 1], [relay.constant(transposed), 1], [
    relay.constant(changed),
    2,
  ]];
  for (const [scoring, copies] of forms) {
    const rows = relay.named("lookup", () => op.take(relay.constant(table), ids));
    const root = relay.func([ids], op.matmul(op.softmax(rows), scoring));
    const { code, weights } = await relay.exportModel(root);
    assertEquals(Math.round(weights.length / table.data.byteLength), copies);
    using model = await relay.loadModel(code, { weights });
    const given = tensorOf([0, 1002, -1, 517], [4], "int64");
    assertTensorsClose(Object.values(await model.run({ ids: given })), oracle(root, given), 1e-5);
    await assertRejects(() => model.run({ ids: tensorOf([1003], [1], "int64") }), RangeError, '"lookup"');
  }
});
