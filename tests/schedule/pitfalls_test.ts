// Faults that other compilers shipped, each with its right value, through the whole way to Wasm.

import { assertEquals } from "@std/assert";
import { autoSchedule, build, defineIntrinsic, lower, Schedule, te, tir } from "../../mod.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";
import { runGuarded } from "./property/guarded_run.ts";
import { assertRefused, loopsOf } from "./same_answer.ts";

const range = (length, element = (i) => i) => Array.from({ length }, (_, i) => element(i));

async function assertGives(tensors, steps, inputs, expected) {
  const sch = new Schedule(te.createPrimFunc(tensors));
  steps(sch);
  const interpreted = tir.interpret(sch.func, ...inputs);
  for (const outputs of [interpreted, await runGuarded(sch, "wasm -threads=1", inputs, interpreted)]) {
    assertEquals(outputs.flatMap(valuesOf), expected);
  }
}

function doubling(length) {
  const X = te.placeholder([length]);
  return [X, te.compute([length], (i) => X(i).mul(2), { name: "Y" })];
}

Deno.test("a reduction's init stays inside a tail", () => {
  const X = te.placeholder([23, 23]);
  const k = te.reduceAxis([0, 23]);
  const S = te.compute([23], (i) => te.sum(X(i, k), k), { name: "S" });
  const steps = (sch) => sch.computeAt(sch.getBlock("S"), sch.split(loopsOf(sch, "Y")[0], [null, 10])[1]);
  const rows = tensorOf(range(23 * 23, (i) => Math.floor(i / 23)), [23, 23]);
  return assertGives([X, te.compute([23], (i) => S(i), { name: "Y" })], steps, [rows], range(23, (i) => 23 * i));
});

Deno.test("nested tails keep good data", () =>
  assertGives(
    doubling(18),
    (sch) => {
      const [outer, inner] = sch.split(loopsOf(sch, "Y")[0], [null, 4]);
      const [middle, innermost] = sch.split(inner, [null, 3]);
      sch.reorder(innermost, middle, outer);
    },
    [tensorOf(range(18))],
    range(18, (i) => 2 * i),
  ));

Deno.test("a box mean is its centre after a split and rfactor", () => {
  const dx = te.reduceAxis([0, 5]);
  const dy = te.reduceAxis([0, 5]);
  const S = te.compute([2, 2], (x, y) => te.sum(x.add(dx).mul(3).add(y.add(dy).mul(7)), [dx, dy]), { name: "S" });
  const steps = (sch) => sch.rfactor(sch.split(loopsOf(sch, "S")[2], [null, 2])[1], 0);
  return assertGives([te.compute([2, 2], (x, y) => S(x, y).div(25))], steps, [], [20, 27, 23, 30]);
});

Deno.test("inlining a consumer keeps the tail's predicate", () => {
  const [X, Y] = doubling(40);
  return assertGives(
    [X, te.compute([40], (i) => Y(i).add(1), { name: "Z" })],
    (sch) => {
      sch.split(loopsOf(sch, "Y")[0], [3, 16]);
      sch.reverseComputeInline(sch.getBlock("Z"));
    },
    [tensorOf(range(40))],
    range(40, (i) => 2 * i + 1),
  );
});

Deno.test("an intrinsic's tail is computed too", () => {
  const quarters = range(4, (i) => [tir.ramp(4 * i, 1, 4)]);
  const implement = ([x, y]) => quarters.map((at) => y.store(at, x.load(at).add(x.load(at))));
  const double16 = defineIntrinsic(te.createPrimFunc(doubling(16)), implement);
  const steps = (sch) => sch.tensorize(sch.split(loopsOf(sch, "Y")[0], [null, 16])[1], double16);
  return assertGives(doubling(70), steps, [tensorOf(range(70))], range(70, (i) => 2 * i));
});

Deno.test("a reduction whose extent comes from data sums that many rows", () => {
  const X = te.placeholder([4]);
  const lengths = te.placeholder([3], { dtype: "int32" });
  const S = te.compute([3], (n) => {
    const k = te.reduceAxis([0, lengths(n)]);
    return te.sum(X(k), k);
  }, { name: "S" });
  const inputs = [tensorOf([1, 10, 100, 1000]), tensorOf([2, 0, 4], [3], "int32")];
  return assertGives([X, lengths, S], (sch) => sch.cacheWrite(sch.getBlock("S"), 0, "local"), inputs, [11, 0, 1111]);
});

const vectorized = (sch) => sch.vectorize(loopsOf(sch, "Y")[0]);

Deno.test("the lanes of a floorMod wrap", () =>
  assertGives([te.compute([4], (i) => i.add(10).floorMod(12), { name: "Y" })], vectorized, [], [10, 11, 0, 1]));

Deno.test("a truncating division is not simplified as a flooring one", () =>
  assertGives([te.compute([4], (i) => i.sub(2).mul(6).add(3).div(6), { name: "Y" })], vectorized, [], [-1, 0, 0, 1]));

Deno.test("NaN and infinities survive what looks like an identity", () => {
  const X = te.placeholder([4]);
  const outputs = te.compute([4], (i) => [X(i).sub(X(i)), X(i).mul(0), X(i).eq(X(i)).cast("float32")], { name: "Y" });
  const expected = [NaN, NaN, NaN, 0, NaN, NaN, NaN, 0, 0, 1, 1, 1];
  return assertGives([X, ...outputs], vectorized, [tensorOf([NaN, Infinity, -Infinity, 2])], expected);
});

Deno.test("a matmul of more than 2³² operations is scheduled and compiled", async () => {
  const A = te.placeholder([8192, 14336]);
  const B = te.placeholder([14336, 8192]);
  const func = te.createPrimFunc([A, B, te.ops.matmul(A, B)]);
  assertEquals(tir.analysis.countFlops(func), 2 * 8192 * 14336 * 8192);
  assertEquals(lower(autoSchedule(func)).preconditions, []);
  assertEquals((await build(func, { target: "wasm -threads=1" })).source().includes("unreachable"), false);
});

Deno.test("a reduction cannot move into a loop that it reduces over, even an empty one", () => {
  const X = te.placeholder([0, 16]);
  const k0 = te.reduce_axis([0, 0]);
  const k1 = te.reduce_axis([0, 16]);
  const sch = new Schedule(te.createPrimFunc([X, te.compute([], () => te.sum(X(k0, k1), [k0, k1]), { name: "S" })]));
  const sum = sch.getBlock("S");
  const partial = sch.rfactor(sch.getLoops(sum)[0], 0);
  const [joined] = sch.getLoops(sum);
  sch.computeAt(partial, joined, true);
  assertRefused(sch, () => sch.reverseComputeAt(sum, joined, true), "it reduces over");
});
