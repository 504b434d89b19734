import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { te, tir } from "../../../mod.ts";
import { buffer } from "../../../tir/buffer.ts";
import { load } from "../../../tir/build_expr.ts";
import { bind, forLoop, ifStmt, seq, store } from "../../../tir/stmt.ts";
import { guardIndices } from "../../../tir/transform/guard_indices.ts";
import { someExpr } from "../../../tir/traverse.ts";
import { funcOf } from "../../support/hand_written.ts";
import { tensorOf, valuesOf } from "../../support/tensors.ts";

const n = te.sizeVar("n");
const m = te.sizeVar("m");
const A = te.placeholder([n], { name: "A", dtype: "int32" });
const B = te.placeholder([m], { name: "B", dtype: "int32" });

const over = (element: (i: tir.Index) => tir.Expr) =>
  te.createPrimFunc([A, B, te.compute([n], element, { name: "C" })]);
const count = (length: number) => tensorOf(Array.from({ length }, (_, i) => i), [length], "int32");
const run = (func: tir.PrimFunc, ...lengths: number[]) => valuesOf(tir.interpret(func, ...lengths.map(count))[0]);

function guardsOf({ body, preconditions }: tir.PrimFunc): string {
  return someExpr(body, ({ kind }) => kind === "checkedIndex") ? "checked" : `${preconditions.length} required`;
}

Deno.test("an index that is proved in range costs nothing", () => {
  const safe: ((i: tir.Index) => tir.Expr)[] = [
    (i) => A(n.sub(1).sub(i)),
    (i) => A(i.add(1).min(n.sub(1))),
    (i) => A(i.floorDiv(2)),
    (i) => A(A(i).floorMod(n)),
    (i) => tir.ifThenElse(i.lt(m), B(i), 0),
    (i) => tir.ifThenElse(i.eq(0), 0, A(i.sub(1))),
  ];
  for (const element of safe) assertEquals(guardsOf(over(element)), "0 required", String(element));
  const pairs = te.placeholder([n.mul(2)]);
  assertEquals(guardsOf(te.createPrimFunc([pairs, te.compute([n], (i) => pairs(i.mul(2).add(1)))])), "0 required");
});

Deno.test("an index that is sure to be out of range is a compile error", () => {
  assertThrows(
    () => over((i) => A(i.add(1))),
    RangeError,
    `In "C", index i + 1 is outside the range 0..n of axis 0 of "A": at i = n - 1 it is n. Guard the access with tir.ifThenElse`,
  );
  assertThrows(() => over(() => B(-1)), RangeError, `index -1 is outside the range 0..m of axis 0 of "B"`);
  assertThrows(() => over((i) => tir.select(i.ge(1), A(i.sub(1)), 0)), RangeError, "at i = 0 it is -1");
  assertThrows(() => over((i) => tir.ifThenElse(i.ge(1), A(i.add(1)), 0)), RangeError, "at i = n - 1");
  const M = te.placeholder([4, 6], { name: "M" });
  const k = te.reduceAxis([1, 7]);
  const sums = te.compute([4], (row) => te.sum(M(row, k), k));
  assertThrows(() => te.createPrimFunc([M, sums]), RangeError, `range 0..6 of axis 1 of "M"`);
});

Deno.test("an access that never runs, or fails only for some sizes, compiles", () => {
  const four = te.placeholder([4], { dtype: "int32" });
  assertEquals(run(te.createPrimFunc([four, te.compute([0], (i) => four(i.add(9)))]), 4), []);
  const forward = over((i) => tir.ifThenElse(i.eq(0), A(i.add(1)), A(i)));
  assertEquals(run(forward, 3, 0), [1, 1, 2]);
  assertThrows(() => run(forward, 1, 0), RangeError, `Index 1 is out of range for axis 0 of "A"`);
});

Deno.test("an affine index that depends on sizes becomes one precondition", () => {
  const func = over((i) => B(i.add(1)).add(B(i.add(1))));
  assertEquals(guardsOf(func), "1 required");
  assertEquals([run(func, 2, 3), run(func, 0, 0)], [[2, 4], []]);
  assertThrows(() => run(func, 3, 3), RangeError, `"C" uses indices 1 to 3 on axis 0 of "B", whose extent is 3`);
});

Deno.test("a precondition is not fooled by int32 wrapping", () => {
  const func = over((i) => B(i.mul(2 ** 30)));
  assertEquals(guardsOf(func), "1 required");
  assertThrows(() => run(func, 5, 1), RangeError, "uses indices 0 to 4294967296");
  const fixed = te.createPrimFunc([B, te.compute([5], (i) => B(i.mul(2 ** 30)))]);
  assertThrows(() => run(fixed, 1), RangeError, "uses indices 0 to 4294967296");
});

Deno.test("an index from data is checked when it runs", () => {
  const func = over((i) => B(A(i)));
  assertEquals([guardsOf(func), run(func, 2, 2)], ["checked", [0, 1]]);
  assertThrows(() => run(func, 3, 2), RangeError, `Index 2 is out of range for axis 0 of "B"`);
});

Deno.test("an intermediate may not have a negative extent", () => {
  const inner = te.compute([n.sub(2)], (i) => A(i), { name: "inner" });
  const k = te.reduceAxis([0, n.sub(2)]);
  const func = te.createPrimFunc([A, te.compute([], () => te.sum(inner(k), k))]);
  assertEquals(run(func, 5), [3]);
  assertThrows(() => run(func, 1), RangeError, `Axis 0 of "inner" would have extent n - 2 = -1`);
});

Deno.test("plain loops, binds, stores and vectors are guarded too, and only once", () => {
  const X = buffer("X", "int32", [m]);
  const Y = buffer("Y", "int32", [4]);
  const i = tir.variable("i");
  const next = tir.variable("next");
  const shift = (body: tir.Stmt) => funcOf([X], [Y], forLoop(i, 4, seq([bind(next, i.add(1)), body])));
  assertThrows(() => guardIndices(shift(store(Y, [next], i))), RangeError, `axis 0 of "Y": at i = 3 it is 4`);
  assertEquals(guardsOf(guardIndices(shift(ifStmt(next.lt(4), store(Y, [next], i))))), "0 required");
  const vector = guardIndices(funcOf([X], [Y], store(Y, [tir.ramp(0, 1, 4)], load(X, [tir.ramp(0, 2, 4)]))));
  assertEquals(run(vector, 7), [0, 2, 4, 6]);
  assertThrows(() => run(vector, 6), RangeError, `axis 0 of "X", whose extent is 6`);
  assertStrictEquals(guardIndices(vector), vector);
});

Deno.test("a guarded function fails exactly when a read is out of range, and never in the read itself", () => {
  const small = fc.integer({ min: -3, max: 3 });
  const lengths = fc.integer({ min: 0, max: 7 });
  fc.assert(
    fc.property(
      small,
      small,
      small,
      fc.constantFrom(1, 2),
      fc.option(small),
      lengths,
      lengths,
      (a, b, c, d, from, rows, size) => {
        const indices = Array.from(
          { length: rows },
          (_, i) => i < (from ?? 0) ? null : Math.floor((a * i + b * size + c) / d),
        );
        const isValid = indices.every((index) => index === null || (index >= 0 && index < size));
        let func: tir.PrimFunc;
        try {
          func = over((i) =>
            tir.ifThenElse(from === null || i.ge(from), B(i.mul(a).add(m.mul(b)).add(c).floorDiv(d)), -1)
          );
        } catch (error) {
          assert(error instanceof RangeError && (!isValid || rows <= Math.max(from ?? 0, 0)), String(error));
          return;
        }
        if (isValid) assertEquals(run(func, rows, size), indices.map((index) => (index ?? -1) + 0));
        else assertThrows(() => run(func, rows, size), RangeError, `axis 0 of "B"`);
      },
    ),
    { seed: 1, numRuns: 150 },
  );
});
