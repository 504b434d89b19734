import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { intrinLowering, relay, tir } from "../../../mod.ts";
import { tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";

const { engine, func, op, variable } = relay;

function reluOfNegative(name, length) {
  const x = variable(name, [length]);
  return func([x], op.relu(op.negative(x)));
}

Deno.test("the engine lowers a structure once for each target, and can be listed, dumped and cleared", async () => {
  engine.clear();
  const lowered = engine.lower(reluOfNegative("x", 3));
  assert(engine.lower(reluOfNegative("other", 3)) === lowered);
  engine.lower(reluOfNegative("x", 4));
  engine.lower(reluOfNegative("x", 3), "webgpu");
  assertEquals(engine.items().map(({ uses }) => uses), [2, 1, 1]);
  assertStringIncludes(engine.dump(), tir.print(lowered));
  const [result] = await (await engine.jit(reluOfNegative("x", 3))).run(tensorOf([1, -2, 3]));
  assertEquals(valuesOf(result), [0, 2, 0]);
  engine.clear();
  assertEquals(engine.items(), []);
  assertThrows(() => engine.lower(func([], relay.tuple([]))), TypeError, "only calls operators");
});

Deno.test("a cached kernel does not outlive the registration that it was compiled under", async () => {
  const x = variable("x", [1]);
  const expOfOne = async () => {
    using model = await relay.build(func([x], op.exp(x)));
    return (await model.run({ x: tensorOf([1]) })).output.data[0];
  };
  const registration = intrinLowering("exp").register("wasm", (value) => value.add(41));
  assertEquals(await expOfOne(), 42);
  registration.undo();
  assertEquals(await expOfOne(), Math.fround(Math.E));
  using _again = intrinLowering("exp").register("wasm", (value) => value.add(6));
  assertEquals(await expOfOne(), 7);
});

const marking = (value) => ([x], _, result) => result.each((at) => x(...at).mul(0).add(value));

Deno.test("a user's operator takes the best implementation whose condition holds, and a target can replace the list", async () => {
  const marked = relay.defineOperator({
    name: "test.marked",
    pattern: "elementwise",
    arity: 1,
    relation: ([x]) => x,
    implementations: [
      { name: "any", compute: marking(1) },
      { name: "pairs", priority: 5, condition: ([x]) => x.shape[0] === 2, compute: marking(2) },
    ],
  });
  const mark = async (values) => {
    const x = variable("x", [values.length]);
    return (await runBuilt(func([x], op.negative(marked(x))), [tensorOf(values)]))[0].data[0];
  };
  assertEquals([await mark([0]), await mark([0, 0])], [-1, -2]);
  marked.strategy.register("wasm", () => [{ name: "own", compute: marking(3) }]);
  assertEquals(await mark([0, 0]), -3);
});

Deno.test("an operator with no implementation runs by its decomposition", async () => {
  const cube = relay.defineOperator({
    name: "test.cube",
    pattern: "elementwise",
    arity: 1,
    relation: ([x]) => x,
    decompose: ([x]) => op.multiply(x, op.multiply(x, x)),
  });
  const x = variable("x", [2]);
  assertEquals(valuesOf((await runBuilt(func([x], cube(x)), [tensorOf([2, 3])]))[0]), [8, 27]);
});
