import { assertEquals, assertThrows } from "@std/assert";
import { build, te } from "../../mod.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const steps = te.sizeVar("steps");
const X = te.placeholder([steps], { name: "X" });
const state = te.placeholder([steps], { name: "state" });
const first = te.compute([1], () => 1, { name: "first" });

async function resultOf(outputs, values) {
  const kernel = await build(te.createPrimFunc([X, ...[outputs].flat()]));
  return (await kernel.run(tensorOf(values))).map(valuesOf);
}

Deno.test("an init of two steps starts Fibonacci's numbers, and is cut short if there are fewer", async () => {
  const update = te.compute([steps], (t) => state(t.sub(1)).add(state(t.sub(2))));
  const numbers = te.scan(te.compute([2], () => 1), update, state);
  for (const length of [0, 1, 2, 7]) {
    assertEquals(await resultOf(numbers, Array(length).fill(0)), [[1, 1, 2, 3, 5, 8, 13].slice(0, length)]);
  }
});

Deno.test("a step may reduce over all earlier ones", async () => {
  const update = te.compute([steps], (t) => {
    const k = te.reduceAxis([0, t]);
    return te.sum(state(k), k);
  });
  assertEquals(await resultOf(te.scan(first, update, state), [0, 0, 0, 0, 0]), [[1, 1, 2, 4, 8]]);
});

Deno.test("one update may read another's present step", async () => {
  const other = te.placeholder([steps]);
  const sum = te.compute([steps], (t) => state(t.sub(1)).add(X(t)));
  const product = te.compute([steps], (t) => other(t.sub(1)).mul(sum(t)));
  const both = te.scan([first, first], [product, sum], [other, state]);
  assertEquals(await resultOf(both, [0, 1, 2]), [[1, 2, 8], [1, 2, 4]]);
});

Deno.test("a scan that could read what is not computed yet is refused", () => {
  const scanOf = (element) => () => te.scan(first, te.compute([steps], element), state);
  const doubled = te.compute([steps], (t) => state(t.sub(1)).mul(2));
  assertThrows(scanOf((t) => state(t)), TypeError, "only at an earlier step");
  assertThrows(scanOf((t) => doubled(t.sub(1))), TypeError, "make it a state");
  assertThrows(scanOf(() => te.compute([3], () => state(0))(1)), TypeError, "whose first axis is time");
  assertThrows(() => te.createPrimFunc([X, scanOf((t) => state(t.sub(2)))()]), RangeError, "outside the range");
  assertThrows(() => te.scan(first, te.compute([4], () => 0), state), TypeError, "must be float32[steps]");
});
