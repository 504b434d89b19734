import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { build, Schedule, te, tir } from "../../mod.ts";
import { assertRefused } from "../schedule/same_answer.ts";
import { insertionSort } from "../support/programs/imperative.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const n = te.sizeVar("n");
const X = te.placeholder([n], { name: "X", dtype: "int32" });
const ints = (...values) => tensorOf(values, undefined, "int32");

/** Ways to run an extern over X, by name. */
async function runnersOf(body, functions = {}) {
  const func = te.createPrimFunc([X, te.extern([n], body, { name: "Y", dtype: "int32" })]);
  const kernel = await build(func, { target: "wasm", functions });
  return [async (x) => await tir.interpret(func, x, { functions }), (x) => kernel.run(x)];
}

Deno.test("an extern sorts", async () => {
  const kernel = await build(te.createPrimFunc([X, insertionSort(X)]));
  assertEquals(valuesOf((await kernel.run(ints(3, -1, 7, 3, 0)))[0]), [-1, 0, 3, 3, 7]);
});

Deno.test("what an extern does not write is zero, even in an array that held something else", async () => {
  const kernel = await build(te.createPrimFunc([X, te.extern([n], (Y) => Y.set([1], X(0)), { dtype: "int32" })]));
  using x = kernel.device.array(ints(5, 6, 7));
  using y = kernel.device.array(ints(9, 9, 9));
  kernel.call(x, y);
  assertEquals(valuesOf(await y.read()), [0, 5, 0]);
});

Deno.test("a store at an index from data is checked", async () => {
  for (const run of await runnersOf((Y, ir) => ir.for(n, (i) => Y.set([X(i)], i)))) {
    assertEquals(valuesOf((await run(ints(2, 0, 1)))[0]), [1, 2, 0]);
    await assertRejects(() => run(ints(0, 3, 1)), RangeError, `axis 0 of "Y"`);
  }
});

Deno.test("an assert shows its values", async () => {
  const body = (_, ir) => ir.for(n, (i) => ir.assert(X(i).ge(0), "X[", i, "] is ", X(i)));
  for (const run of await runnersOf(body)) {
    await run(ints(1, 2));
    await assertRejects(() => run(ints(1, -4)), RangeError, "X[1] is -4");
  }
});

Deno.test("a host function gets text, scalars and pointers, and may write and return", async () => {
  const functions = {
    reverseInto: (to, from) => to.set(from.toReversed()),
    count: (text, flag, half) => text.length + Number(flag) + 2 * half,
  };
  const body = (Y, ir) => {
    ir.callExtern("void", "reverseInto", ir.pointer(Y, [1]), ir.pointer(X, [0], n.sub(1)));
    Y.set([0], ir.callExtern("int32", "count", "four", X(0).gt(0), 0.5));
  };
  for (const run of await runnersOf(body, functions)) {
    assertEquals(valuesOf((await run(ints(1, 2, 3, 4)))[0]), [6, 3, 2, 1]);
  }
});

Deno.test("a pointer that leaves its buffer is refused", async () => {
  for (const run of await runnersOf((_, ir) => ir.trace(ir.pointer(X, [1], X(0))), { trace() {} })) {
    await run(ints(1, 0));
    await assertRejects(() => run(ints(2, 0)), RangeError, `A pointer to 2 elements from 1 is outside "X"`);
  }
});

Deno.test("trace prints in order", async () => {
  const lines = [];
  const functions = { trace: (...args) => lines.push(args.join(" ")) };
  const body = (_, ir) => {
    ir.trace("all", X);
    ir.for(n, (i) => ir.trace(i, X(i).cast("float16")));
  };
  for (const run of await runnersOf(body, functions)) {
    await run(ints(4, 5));
    assertEquals(lines.splice(0), ["all 4,5", "0 4", "1 5"]);
  }
});

Deno.test("no schedule moves a host call, or changes what its pointer sees", () => {
  const doubled = te.compute([n], (i) => X(i).mul(2), { name: "D" });
  const told = te.extern([], (Y, ir) => Y.set([], ir.callExtern("float32", "f", ir.pointer(doubled))), { name: "T" });
  const sch = new Schedule(te.createPrimFunc([X, te.compute([n], () => told(), { name: "Z" })]));
  const [D, T, Z] = sch.getBlocks();
  assertRefused(sch, () => sch.computeInline(D), "through a pointer");
  assertRefused(sch, () => sch.transformLayout(D, ["write", 0], (i) => [i.mul(2)]), "given a pointer");
  assertRefused(sch, () => sch.computeAt(T, sch.getLoops(Z)[0]), "calls a host function");
});

Deno.test("a scalar that an extern updates is not inlined", async () => {
  const total = te.extern([], (Y) => [0, 1].forEach((i) => Y.set([], Y().add(X(i)))), { dtype: "int32" });
  const kernel = await build(te.createPrimFunc([X, te.compute([1], () => total())]));
  assertEquals(valuesOf((await kernel.run(ints(3, 4)))[0]), [7]);
});

Deno.test("misuse of the builder says what to do", () => {
  const k = te.reduceAxis([0, n]);
  let kept;
  const cases = [
    ["outside the body that defines it", (Y, ir) => [ir.for(n, (i) => kept = i), Y.set([kept], 1)]],
    ["outside the body that defines it", (Y, ir) => [ir.for(n, () => kept = ir.local([1])), Y.set([0], kept(0))]],
    ["has a reduction in an expression", (Y) => Y.set([0], te.sum(X(k), k).cast("float32"))],
    ["go in an array", (Y) => Y.set(0, 1)],
    ["Cannot store int32", (Y) => Y.set([0], X(0))],
    ["Use ir.vstore", (Y, ir) => Y.set([0], ir.vload(Y, [0], 4))],
    ["can only be read", (_, ir) => ir.vstore(X, [0], ir.vload(X, [0], 4))],
    ['tir.constant(0.5, "float32")', (_, ir) => ir.variable(0.5)],
    ["needs constant bounds", (_, ir) => ir.for(n, () => {}, { mode: "unrolled" })],
    ["cannot be parallel", (_, ir) => ir.for(n, (i) => ir.trace(i), { mode: "parallel" })],
    ["cannot be async", async () => {}],
    ["exists only inside its extern", (Y) => te.createPrimFunc([Y])],
  ];
  for (const [text, body] of cases) assertThrows(() => te.extern([n], body), TypeError, text);
  te.extern([n], (_, ir) => kept = ir);
  assertThrows(() => kept.trace("late"), TypeError, "has ended");
});

Deno.test("an error points at the line that defines the stage", () => {
  const line = Number(/extern_test\.ts:(\d+)/.exec(new Error().stack)[1]);
  const Y = te.extern([2], (Y) => Y.set([2], 1), { name: "Y" });
  const { message } = assertThrows(() => te.createPrimFunc([Y]), RangeError, "outside the range");
  assertStringIncludes(message, `extern_test.ts:${line + 1}:`);

  const sch = new Schedule(te.createPrimFunc([te.compute([2], (i) => i, { name: "I" })]));
  assertRefused(sch, () => sch.computeInline(sch.getBlock("I")), `extern_test.ts:${line + 5}:`);
});
