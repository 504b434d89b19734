import { assert, assertEquals, assertThrows } from "@std/assert";
import { te, tir } from "../../mod.ts";
import { nodeCount } from "../../tir/analysis/uses.ts";
import { visitStmts } from "../../tir/traverse.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const X = te.placeholder([4], { name: "X", dtype: "int32" });
const x = [3, -1, 4, 7];
const run = (...outputs: te.Tensor[]) =>
  tir.interpret(te.createPrimFunc([X, ...outputs]), tensorOf(x, [4], "int32")).map(valuesOf);

function loopNames(tensor: te.Tensor): string[] {
  const names: string[] = [];
  visitStmts(te.createPrimFunc([tensor]).body, (stmt) => stmt.kind === "for" && names.push(stmt.variable.name));
  return names;
}

Deno.test("rank and dtype are in the type, and are checked without it too", () => {
  const A = te.placeholder([2, 3], { name: "A" });
  const B: te.Tensor<1, "bool"> = te.compute([2], (i) => A(i, 0).gt(0));
  const [sign, half] = te.compute([4], (i) => [X(i).lt(0), X(i).cast("float64").div(2)], { name: "Y" });
  const func: tir.PrimFunc<["float64", "bool"]> = te.createPrimFunc([half, X, sign]);
  const halves: Float64Array = tir.interpret(func, tensorOf(x, [4], "int32"))[0].data;
  assertEquals([B.dtype, B.rank, sign.name, [...halves]], ["bool", 1, "Y_0", [1.5, -0.5, 2, 3.5]]);
  // @ts-expect-error: A has two axes
  assertThrows(() => A(0), TypeError, `"A" has shape [2, 3], so its rank is 2, but it was given 1 index`);
  // @ts-expect-error: the shape has one axis
  assertThrows(() => te.compute([2], (i, j) => A(i, j)), TypeError, "its callback takes 2 indices");
  // @ts-expect-error: float32 and int32
  assertThrows(() => A(0, 0).add(X(0)), TypeError, "float32 and int32");
  // @ts-expect-error: an index is an integer
  assertThrows(() => X(A(0, 0)), TypeError, `axis 0 of "X" must be one integer`);
  // @ts-expect-error: the output is float64
  const _: tir.PrimFunc<["float32"]> = te.createPrimFunc([X, half]);
  // @ts-expect-error: operators keep the rank
  assertThrows(() => te.ops.softmax(te.ops.matmul(A, te.placeholder([3, 2])))(0), TypeError, "rank is 2");
});

Deno.test("rank 0 and constant callbacks work", () => {
  const first = te.compute([], () => X(0));
  assertEquals(run(first, te.compute([2], () => first().add(1)), te.compute([1], () => 0.5)), [[3], [4, 4], [0.5]]);
});

Deno.test("loops take the callback's parameter names when those are plain", () => {
  assertEquals(loopNames(te.compute([1, 1], (row, column) => row.add(column))), ["row", "column"]);
  assertEquals(
    loopNames(te.compute([1, 1], function (y) {
      return y;
    })),
    ["y", "i1"],
  );
  assertEquals(loopNames(te.compute([1, 1], (...at) => at.reduce((a, b) => a.add(b)))), ["i0", "i1"]);
  assertEquals(loopNames(te.compute([1], (i = tir.variable("j")) => i)), ["i0"]);
});

Deno.test("an index may be of any integer dtype, and narrowing hides nothing", () => {
  assertEquals(run(te.compute([2], (i) => X(i.cast("uint8")).add(X(i.cast("int64"))))), [[6, -2]]);
  const wrapsToZero = te.compute([1], (i) => X(i.cast("int64").add(2 ** 32)));
  assertThrows(() => run(wrapsToZero), RangeError, `Index 4294967296 is out of range for axis 0 of "X"`);
  assertThrows(() => X(0.5), RangeError, `0.5 cannot be a position on axis 0 of "X"`);
});

Deno.test("shared values cost linear time, through lets and branches too", () => {
  type Step = [(v: tir.Index) => tir.Index, (v: number) => number];
  const steps: Step[] = [
    [(v) => v.mul(v).add(1), (v) => Math.imul(v, v) + 1],
    [
      (v) => tir.letIn(v.add(1), (t) => t.mul(v)).add(tir.letIn(v.add(2), (t) => t.xor(v))),
      (v) => Math.imul(v + 1, v) + ((v + 2) ^ v),
    ],
    [(v) => tir.ifThenElse(X(1).lt(0), v.mul(v), v.add(1)).add(3), (v) => Math.imul(v, v) + 3],
    [(v) => tir.ifThenElse(X(1).lt(0), v.mul(v), 0).add(v), (v) => Math.imul(v, v) + v],
  ];
  const repeat = <T>(start: T, step: (value: T) => T) => Array.from({ length: 60 }).reduce<T>((v) => step(v), start);
  for (const [symbolic, plain] of steps) {
    const Y = te.compute([4], (i) => repeat(X(i), symbolic));
    assert(nodeCount(te.createPrimFunc([X, Y]).body) < 60 * 60, String(symbolic));
    assertEquals(run(Y), [x.map((start) => repeat(start, (v) => plain(v) | 0))]);
  }
});

Deno.test("a shared value stays inside the branch that guards it", () => {
  const Y = te.compute([4], (i) => {
    let v = X(i.sub(1));
    for (let step = 0; step < 12; step++) v = v.add(v);
    return tir.ifThenElse(i.ge(1), v, 0).add(tir.ifThenElse(i.ge(2), v, 0));
  });
  assertEquals(run(Y), [[0, 3 * 4096, -2 * 4096, 8 * 4096]]);
});

Deno.test("expressions work up to the stated limits, and are refused past them", () => {
  const chain = (length: number, step: (v: tir.Index, i: tir.Index) => tir.Index) =>
    te.compute([4], (i) => Array.from({ length }).reduce<tir.Index>((v) => step(v, i), X(i)), { name: "Y" });
  const deepest = chain(498, (v, i) => v.add(X(i)));
  assertEquals(run(deepest), [x.map((value) => value * 499)]);
  assertEquals(tir.print(tir.simplify(te.createPrimFunc([X, deepest]))).includes("Y[vi] = "), true);
  assertThrows(
    () => chain(50_000, (v) => v.add(1)),
    RangeError,
    `"Y" nests 50002 operations deep, and the limit is 500`,
  );
  const forked = (v: tir.Index, i: tir.Index) => tir.ifThenElse(i.lt(1), v, 0).add(tir.ifThenElse(i.gt(2), v, 1));
  assertThrows(() => chain(40, forked), RangeError, "more than 100000 operations");
});

Deno.test("bad shapes and options are refused by name", () => {
  for (const extent of [-1, 1.5, NaN, 2 ** 30 + 1]) {
    assertThrows(() => te.placeholder([2, extent], { name: "A" }), RangeError, `Axis 1 of "A" has extent ${extent}`);
  }
  assertThrows(() => te.compute([2 ** 16, 2 ** 15], () => 0), RangeError, "under 2^31 elements");
  assertThrows(() => te.compute([X(0)], () => 0), TypeError, "has extent X[0], but an extent may use only");
  assertThrows(() => te.placeholder(4 as never), TypeError, "must be an array");
  assertThrows(() => te.placeholder([4], "A" as never), TypeError, "takes an object of options (name, dtype)");
  assertThrows(() => te.placeholder([4], { type: "int32" } as never), TypeError, `no option "type"`);
  assertThrows(() => te.placeholder([4], { dtype: "float" as never }), TypeError, `Unknown dtype "float"`);
});

Deno.test("a callback must return an expression over its own iterators", () => {
  assertThrows(() => te.compute([4], (() => {}) as never), TypeError, "gave undefined. A callback with braces needs");
  assertThrows(() => te.compute([4], () => X as never), TypeError, "not called");
  assertThrows(() => te.compute([4], () => []), TypeError, "empty array");
  const k = te.reduceAxis([0, 4], "k");
  assertThrows(
    () => te.compute([4], () => te.sum(X(k), k).add(X(k))),
    TypeError,
    `reduce axis "k" outside a reduction`,
  );
  assertThrows(
    () => te.compute([4], (outer) => te.compute([4], () => X(outer))(0)),
    TypeError,
    `uses "outer", which is not`,
  );
});
