import { assert, assertEquals, assertThrows } from "@std/assert";
import { te, tir } from "../../mod.ts";
import { visitStmts } from "../../tir/traverse.ts";
import { argmax, welford } from "../support/programs/reductions.ts";
import { assertTensorsClose, tensorOf, valuesOf } from "../support/tensors.ts";

const X = te.placeholder([2, 4], { name: "X" });
const x = tensorOf([1, 5, 5, 3, -2, -4, 0, -6], [2, 4]);
const r = te.reduceAxis([0, 2], "r");
const k = te.reduce_axis([0, 4], "k");
const run = (...outputs: te.Tensor[]) => tir.interpret(te.createPrimFunc([X, ...outputs]), x).map(valuesOf);

function blocksOf(output: te.Tensor): tir.Block[] {
  const blocks: tir.Block[] = [];
  visitStmts(te.createPrimFunc([X, output]).body, (stmt) => stmt.kind === "block" && blocks.push(stmt));
  return blocks;
}

function between(min: te.IndexLike, end: te.IndexLike, value: (k: tir.Index) => tir.Expr<"float32">) {
  const axis = te.reduceAxis([min, end], "t");
  return te.sum(value(axis), axis);
}

Deno.test("sum, max and min take several axes, a where and a min, and stages may share an axis", () => {
  assertEquals(
    run(
      te.compute([], () => te.sum(X(r, k), [r, k])),
      te.compute([2], (i) => te.max(X(i, k), k, { where: X(i, k).lt(5).and(k.ne(2)) })),
      te.compute([4], (j) => te.min(X(r, j), r)),
      te.compute([2], (i) => between(1, 3, (t) => X(i, t))),
      te.compute([2], (i) => te.sum(X(i, k.add(1)), k, { where: k.lt(3) })),
      te.compute([2], (i) => te.sum(X(i, 0), [])),
    ),
    [[2], [3, -2], [-2, -4, 0, -6], [10, -4], [13, -10], [1, -2]],
  );
});

Deno.test("a reduction over nothing gives its identity", () => {
  const none = te.reduceAxis([3, 3]);
  const identities = (dtype: tir.DType) =>
    run(...[te.max, te.min].map((reduce) => te.compute([], () => reduce(X(0, none).cast(dtype), none)))).flat();
  assertEquals(identities("float32"), [-Infinity, Infinity]);
  assertEquals(identities("int8"), [-128, 127]);
  assertEquals(identities("uint64"), [0n, 2n ** 64n - 1n]);
  assertEquals(identities("bool"), [0, 1]);
});

Deno.test("reducers of one's own take one value or several of mixed dtypes", () => {
  const product = te.comm_reducer((x, y) => x.mul(y), (dtype) => tir.constant(1, dtype));
  assertEquals(run(te.compute([2], (i) => product(X(i, k), k))), [[75, -0]]);
  const [position, peak] = te.compute([2], (i) => argmax([k, X(i, k)], k));
  const typed: [te.Tensor<1, "int32">, te.Tensor<1, "float32">] = [position, peak];
  assertEquals([run(...typed), blocksOf(position).length], [[[1, 2], [5, 0]], 1]);
  assertEquals(run(te.compute([2], (i) => argmax([k, X(i, k)], k)[0])), [[1, 2]]);
  const variance = te.compute([2], (i) => {
    const [count, , squares] = welford([tir.constant(1, "int32"), X(i, k), 0], k);
    return squares.div(count.cast("float32"));
  });
  assertEquals(blocksOf(variance).length, 2);
  assertTensorsClose(tir.interpret(te.createPrimFunc([X, variance]), x), tensorOf([2.75, 5]), 1e-6);
});

Deno.test("a nested reduction becomes one stage, over only the axes that it uses", () => {
  const Y = te.compute([2, 4], (i, j) => {
    const mean = te.sum(X(i, k), k).div(4);
    return X(i, j).sub(mean).mul(te.max(X(i, k).sub(mean), k));
  }, { name: "Y" });
  assertEquals(blocksOf(Y).map(({ name, iters }) => [name, iters.length]), [["Y_reduce", 2], ["Y_reduce_1", 2], [
    "Y",
    2,
  ]]);
  assertEquals(run(Y), [[-3.75, 2.25, 2.25, -0.75, 3, -3, 9, -9]]);
  assertEquals(run(te.compute([], () => between(1, 4, (t) => te.max(X(r, t), r)))), [[13]]);
});

Deno.test("reductions that feed each other cost linear time", () => {
  const Y = te.compute([2], (i) => {
    let level = X(i, 0);
    for (let step = 0; step < 40; step++) level = te.max(X(i, k).min(level), k).max(level);
    return level;
  });
  assertEquals([blocksOf(Y).length, run(Y)], [41, [[1, -2]]]);
});

Deno.test("a reduction under a lazy branch or a where reads only what that allows", () => {
  const above = (i: tir.Index) => te.sum(X(i.sub(1), k), k);
  assertEquals(run(te.compute([2], (i) => tir.ifThenElse(i.eq(0), -1, above(i)))), [[-1, 14]]);
  assertEquals(run(te.compute([], () => te.sum(above(r), r, { where: r.gt(0) }))), [[14]]);
  const fromData = (i: tir.Index) => between(0, X(i.sub(1), 3).cast("int32"), (t) => X(i, t));
  assertEquals(run(te.compute([2], (i) => tir.ifThenElse(i.gt(0), fromData(i), 9))), [[9, -6]]);
  const safe = te.compute([2], (i) => tir.ifThenElse(i.gt(0), te.sum(X(i, k), k), 0));
  assertEquals(blocksOf(safe)[0].body.kind, "store", "a safe reduction has no guard");
});

Deno.test("affine bounds give a reduce iterator, and bounds from data a loop in the body", () => {
  const roles = (output: te.Tensor) => blocksOf(output).at(-1)!.iters.map(({ role }) => role).join();
  const prefix = te.compute([4], (j) => between(0, j.add(1), (t) => X(0, t)));
  const suffix = te.compute([4], (j) => between(j, 4, (t) => X(0, t)));
  const twice = te.compute([4], (j) => between(1, j.add(1), (t) => between(t, j.add(1), (u) => X(0, u))));
  const ragged = te.compute([4], (j) => between(0, X(1, j).neg().min(4).cast("int32"), (t) => X(0, t)));
  assertEquals(run(prefix, suffix, twice, ragged), [[1, 6, 11, 14], [14, 13, 8, 3], [0, 5, 15, 24], [6, 14, 0, 14]]);
  assertEquals([prefix, suffix, ragged].map(roles), ["spatial,reduce", "spatial,reduce", "spatial"]);
  assert(!blocksOf(ragged)[0].init);
  const later = te.reduceAxis([r, 4]);
  assertEquals(run(te.compute([], () => te.sum(X(r, later), [r, later]))), [[4]]);
  assertThrows(() => te.sum(X(r, later), [later, r]), TypeError, `list "r" first`);
});

Deno.test("misused axes and reducers are refused", () => {
  assertThrows(() => te.reduceAxis([4, 2], "k"), RangeError, `"k" runs from 4 to 2`);
  assertThrows(() => te.reduceAxis([0, 2.5], "k"), RangeError, "must be an integer");
  assertThrows(() => te.reduceAxis(4 as never), TypeError, "must be [min, end]");
  assertThrows(() => te.compute([2], (i) => te.sum(X(i, 0), i as never)), TypeError, `reduce_axis, but was given "i"`);
  assertThrows(() => te.sum(X(0, k), [k, k]), TypeError, `"k" twice`);
  assertThrows(() => te.sum(X(0, k), k, { where: k as never }), TypeError, "must be bool");
  assertThrows(() => te.sum(X(0, k).gt(0), k), TypeError, "Cannot apply add to bool");
  const use = (reducer: te.Reducer) => () => reducer(X(0, k), k);
  assertThrows(use(te.commReducer((x, y) => x.add(y).add(X(0, 0)), () => 0)), TypeError, "may not read tensors");
  assertThrows(use(te.commReducer((x, y) => x.lt(y), () => 0)), TypeError, "gives bool for value 0");
  assertThrows(() => argmax([k, X(0, k), 0], k), TypeError, "must return 3");
  const inRagged = () => between(0, X(0, 0).cast("int32"), (t) => te.sum(X(r, t), r));
  assertThrows(() => te.compute([], inRagged), TypeError, "a te.compute of its own");
});
