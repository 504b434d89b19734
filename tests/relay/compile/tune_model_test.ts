import { assert, assertEquals } from "@std/assert";
import { relay, te, tuning } from "../../../mod.ts";
import { randomTensor, tensorOf } from "../../support/tensors.ts";
import { assertExecutorsAgree, runBuilt } from "../executors.ts";

const { constant, func, op, variable } = relay;
const target = "wasm -threads=1";

function network(rows = 12) {
  const x = variable("x", [rows, 24]);
  const layer = (input, seed) => op.relu(op.matmul(input, constant(randomTensor([24, 24], "float32", seed))));
  return func([x], op.softmax([1, 2, 3].reduce(layer, x)));
}

Deno.test("a model's tasks are its distinct kernels, with their counts", () => {
  assertEquals(relay.extractTasks(network()).map(({ name, weight }) => [name, weight]), [["matmul_relu 0", 3], [
    "softmax 1",
    1,
  ]]);
});

Deno.test("a model with a free extent is tuned at its typical size, and is then right at every size", async () => {
  const free = network(te.sizeVar("n", { typical: 12 }));
  assertEquals(relay.extractTasks(free).map(({ sizes }) => Object.values(sizes)), [[12], [12]]);
  const options = { target, space: tuning.ruleSpace, includeDefault: false, taskScheduler: tuning.roundRobin };
  const { database } = await relay.tune(free, { ...options, trials: 4 });
  const [plain, tuned] = [undefined, database].map((database) => relay.compileExecutable(free, { target, database }));
  assert(String(plain.kernels[0].binary) !== String(tuned.kernels[0].binary));
  for (const rows of [0, 1, 12, 37]) {
    await assertExecutorsAgree(free, [randomTensor([rows, 24])], [{ database, executor: "vm" }]);
  }
});

Deno.test("a model is built from what the rules found for it, with its weights still packed ahead", async () => {
  const options = { target, space: tuning.ruleSpace, includeDefault: false, taskScheduler: tuning.roundRobin };
  const records = (await relay.tune(network(), { ...options, trials: 12 })).database.records();
  assertEquals(records.filter(({ error }) => error), []);
  // Which schedule is quickest varies from run to run, so those that chose not to pack are left out.
  const database = tuning.memoryDatabase(records.filter(({ decisions }) => decisions["packs in blocks 1"] !== 0));
  const [plain, tuned] = [undefined, database].map((database) => relay.compileGraph(network(), { target, database }));
  assert(plain.kernels.every(({ binary }, i) => String(binary) !== String(tuned.kernels[i].binary)));
  assert(Object.values(tuned.params).every(({ shape }) => shape.length === 3));
  await assertExecutorsAgree(network(), [randomTensor([12, 24])], [{ database }, { database, executor: "vm" }]);
});

Deno.test("a record decides between an operator's implementations", async () => {
  const marking = (steps) => ([x], _, result) => {
    const k = te.reduce_axis([0, steps]);
    return result.each((at) => te.max(x(...at).add(k.cast("float32")), k));
  };
  const implementations = [{ name: "long", priority: 1, compute: marking(100) }, {
    name: "short",
    compute: marking(2),
  }];
  const marked = relay.defineOperator({
    name: "test.alternatives",
    pattern: "opaque",
    arity: 1,
    relation: ([x]) => x,
    implementations,
  });
  const x = variable("x", [1]);
  const root = func([x], marked(x));
  const builder = (scheduled) => tuning.featuresOf(scheduled).reduce((total, { executions }) => total + executions, 0);
  const runner = ({ reference }) => Promise.resolve({ ratio: 1, referenceMs: reference });
  const { database, tasks } = await relay.tune(root, { target, trials: 1, builder, runner });
  assertEquals(tasks[0].trials, 0);
  const answer = async (options) => (await runBuilt(root, [tensorOf([0])], options))[0].data[0];
  assertEquals([await answer({}), await answer({ database })], [99, 1]);
});
