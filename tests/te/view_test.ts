import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { autoSchedule, build, te } from "../../mod.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const n = te.sizeVar("n");
const m = te.sizeVar("m");
const X = te.placeholder([n], { name: "X" });

Deno.test("a view follows its strides and offset, and a call that is too short for it is refused", async () => {
  const kernel = await build(te.createPrimFunc([X, te.view(X, [2, 2], { strides: [4, -1], offset: 1 })]));
  assertEquals(valuesOf((await kernel.run(tensorOf([0, 1, 2, 3, 4, 5])))[0]), [1, 0, 5, 4]);
  await assertRejects(() => kernel.run(tensorOf([0, 1, 2, 3, 4])), RangeError, "0 to 5");
});

Deno.test("strides may come with the call", async () => {
  const step = te.placeholder([], { dtype: "int32" });
  const kernel = await build(te.createPrimFunc([X, step, te.view(X, [3], { strides: [step()] })]));
  const every = (stride) => kernel.run(tensorOf([0, 1, 2, 3, 4]), tensorOf([stride], [], "int32"));
  assertEquals(valuesOf((await every(2))[0]), [0, 2, 4]);
  await assertRejects(() => every(3), RangeError, `axis 0 of "X"`);
});

Deno.test("a default schedule reads through a view", () => {
  const flat = te.placeholder([12]);
  const rows = te.view(flat, [3, 4]);
  assert(
    autoSchedule(te.createPrimFunc([flat, te.compute([3, 4], (i, j) => rows(i, j).neg())])).func.scratch.length === 0,
  );
});

Deno.test("a symbolic extent stretches where it is 1, and must otherwise match", async () => {
  const B = te.placeholder([m], { name: "B" });
  const kernel = await build(te.createPrimFunc([X, B, te.broadcastTo(B, [2, n])]));
  const stretched = async (...values) => valuesOf((await kernel.run(tensorOf([0, 0]), tensorOf(values)))[0]);
  assertEquals([await stretched(7), await stretched(7, 8)], [[7, 7, 7, 7], [7, 8, 7, 8]]);
  await assertRejects(() => stretched(7, 8, 9), RangeError, "axis 0 is 3, not 1 or 2");
  assertThrows(() => te.broadcastTo(te.placeholder([3]), [4]), TypeError, "does not stretch to [4]");
});
