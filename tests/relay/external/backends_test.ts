import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { join } from "node:path";
import { plainLoops } from "../../../examples/backend/plain_loops.ts";
import { relay, te } from "../../../mod.ts";
import { ROOT } from "../../support/project_files.ts";
import { runDeno } from "../../support/run_deno.ts";
import { assertTensorsClose, randomTensor, seededRandom, tensorOf } from "../../support/tensors.ts";
import { assertExecutorsAgree, runBuilt } from "../executors.ts";
import { oracle } from "../oracle.ts";
import { PROGRAMS } from "../programs.ts";

const { op, backends } = relay;
const weight = (...shape) => relay.constant(randomTensor(shape, "float32", shape[0]));

/** The example, with some parts replaced, and with a list of the programs that it has loaded. */
function registerExample(changes = {}, name = "example") {
  const loaded = [];
  const example = plainLoops();
  const load = (program) => (loaded.push(program), example.load(program));
  return Object.assign(backends.register(name, () => ({ ...example, load, ...changes })), { loaded });
}

function network(batch = 3) {
  const x = relay.variable("x", [batch, 4]);
  const hidden = op.relu(op.add(op.dense(x, weight(5, 4)), weight(5)));
  return relay.func([x], op.add(op.dense(op.tanh(hidden), weight(5, 5)), hidden));
}
const X = randomTensor([3, 4]);
const namesIn = ({ instructions }) => instructions.map(({ name }) => name).join(" ");

Deno.test("the example imports only mod.ts, agrees with Weft, and passes the suite", async () => {
  const source = Deno.readTextFileSync(join(ROOT, "examples/backend/plain_loops.ts"));
  assertEquals(source.match(/from "[^"]*"/g), ['from "../../mod.ts"']);
  const { stdout, stderr } = await runDeno(["run", join(ROOT, "examples/backend.ts")]);
  const [withIt, without] = stdout.split("\n").filter((line) => line.startsWith("With")).map((line) => line.slice(12));
  assertEquals(withIt, without, stderr);
  assert(Number(/passes the (\d+) tests/.exec(stdout)[1]) > 30, stdout);
});

Deno.test("a back end gets its regions, rewritten and as its own instructions, and Weft runs the rest", async () => {
  using example = registerExample();
  await assertExecutorsAgree(network(), [X], [{}]);
  assertEquals(example.loaded.map(namesIn), ["fill accumulate maximum", "fill accumulate add"]);
  assertEquals([...backends.annotate(network()).keys()].map((call) => call.op.name), [
    "dense",
    "add",
    "relu",
    "dense",
    "add",
  ]);
  const module = backends.partition(network());
  assertEquals(module.names.map((name) => module.get(name).attrs.backend), [
    undefined,
    "example",
    undefined,
    "example",
    undefined,
  ]);
  assertTensorsClose(oracle(module, X), oracle(network(), X));
});

Deno.test("a back end can be switched off, chosen by name, and unregistered", async () => {
  using example = registerExample();
  await runBuilt(network(), [X], { backends: [] });
  example.enabled = false;
  await runBuilt(network(), [X]);
  assertEquals(example.loaded.length, 0);
  await runBuilt(network(), [X], { backends: ["example"] });
  assertEquals(example.loaded.length, 2);
  assertThrows(() => registerExample(), TypeError, '"example" already');
  example.unregister();
  assertEquals(backends.registered(), []);
  await assertRejects(() => relay.build(network(), { backends: ["example"] }), RangeError, 'no back end "example"');
});

Deno.test("an operator is lowered for a back end unless it wants it whole", () => {
  const x = relay.variable("x", [2, 3]);
  const biased = relay.func([x], op.biasAdd(x, weight(3)));
  const taken = (changes) => {
    using _ = registerExample(changes);
    return [...backends.annotate(biased).keys()].map((call) => call.op.name);
  };
  assertEquals(taken({}), ["add"]);
  assertEquals(taken({ supports: () => true }), ["biasAdd"]);
  assertEquals(taken({ supports: () => true, shouldLower: (call) => call.op === op.biasAdd.op }), ["add"]);
});

Deno.test("a model with a free extent is partitioned for each shape", async () => {
  using example = registerExample();
  using model = await relay.build(network(te.sizeVar("n")));
  for (const rows of [1, 2, 5, 2]) {
    const x = randomTensor([rows, 4]);
    assertTensorsClose((await model.run({ x })).output, oracle(network(rows), x), 1e-5);
  }
  assertEquals(example.loaded.length, 6);
});

Deno.test("calibration data is what each region takes and gives", async () => {
  using example = registerExample();
  const samples = [{ x: X }, { x: randomTensor([3, 4], "float32", 9) }];
  const regions = await backends.calibrationData(network(), samples);
  assertEquals([regions.map(({ name }) => name), example.loaded], [["example_0", "example_2"], []]);
  for (const { func, samples: seen } of regions) {
    assertEquals(seen.length, 2);
    for (const { inputs, outputs } of seen) assertTensorsClose(outputs, oracle(func, ...inputs), 1e-5);
  }
  assertTensorsClose(regions[1].samples[1].outputs, oracle(network(), samples[1].x), 1e-5);
});

Deno.test("a back end's own faults are caught and laid at its door", async () => {
  const type = { shape: [3, 5], dtype: "float32" };
  for (
    const [changes, message] of [
      [{ rewrite: (region) => relay.func(region.params, relay.tuple([])) }, "its rewrite turned"],
      [{
        rewrite: (region) =>
          relay.rewrite(region, (node) => relay.isCall(node, op.relu) ? op.abs(node.args) : undefined),
      }, "left abs"],
      [{ select: (_, args, emit) => emit("jump", args, type) }, '"jump", which is not among its instructions'],
      [{ select: (_, args, emit) => emit("fill", args, type) }, '"fill" is malformed: its operand does not repeat'],
      [{ select: (_, [x]) => x }, "give float32[3, 4], and not float32[3, 5]"],
      [{ load: () => ({ run: () => [tensorOf([1])] }) }, "output 0 is float32[1], and should be float32[3, 5]"],
      [{ load: () => ({ run: () => Promise.reject(new Error("unplugged")) }) }, "failed to run a region: unplugged"],
    ]
  ) {
    using _ = registerExample(changes);
    const error = await assertRejects(() => runBuilt(network(), [X]), Error, message);
    assertStringIncludes(error.message, 'The back end "example"');
  }
});

Deno.test("the suite finds a wrong answer, an input that is changed, and an array that is used again", async () => {
  const negating = (run) => ({ supports: (call) => call.op === op.negative.op, load: () => ({ run }) });
  const kept = new Float32Array(21);
  for (
    const [run, message] of [
      [([x]) => [x], "which should be"],
      [([x]) => [{ ...x, data: (kept.set(x.data.map((value) => -value)), kept) }], "which should be"],
    ]
  ) {
    using _ = backends.register("faulty", () => negating(run));
    await assertRejects(backends.suite("faulty").find(({ name }) => name === "negative").run, Error, message);
  }
  using _ = backends.register("faulty", () => ({
    supports: (call) => call.op === op.reshape.op,
    load: ({ outputs }) => ({
      run: ([x]) => [{ data: x.data.slice(), shape: outputs[0].shape }, x.data.fill(0)].slice(0, 1),
    }),
  }));
  await assertRejects(
    backends.suite("faulty").find(({ name }) => name === "reshape").run,
    Error,
    "input 0, after the run",
  );
});

/** Takes some operators at random, and runs them with Weft's interpreter. */
function interpreting(random) {
  const taken = new Map();
  return {
    supports: (call) => taken.get(call.op) ?? taken.set(call.op, random() < 0.5).get(call.op),
    load: ({ inputs, instructions, outputs }) => ({
      run(given) {
        const memory = new Map(inputs.map(({ id }, i) => [id, given[i]]));
        const read = ({ id, constant }) => constant ?? memory.get(id);
        for (const { name, args, attrs, result } of instructions) {
          memory.set(result.id, oracle(op[name](args.map((arg) => relay.constant(read(arg))), attrs)));
        }
        return outputs.map(read);
      },
    }),
  };
}

Deno.test("with two back ends that take operators at random, the suite's graphs and all control flow keep their answers", async () => {
  const random = seededRandom(5);
  using _first = backends.register("first", () => interpreting(random));
  using _second = backends.register("second", () => interpreting(random));
  for (const { make, inputs } of PROGRAMS) await assertExecutorsAgree(make(), inputs, [{}]);
  using _all = backends.register("all", () => interpreting(() => 0));
  const tests = backends.suite("all");
  assertEquals(tests.filter(({ applies }) => !applies), []);
  for (const { run } of tests) await run();
});
