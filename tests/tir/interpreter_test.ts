import { assertEquals, assertThrows } from "@std/assert";
import { te, tir } from "../../mod.ts";
import { buffer } from "../../tir/buffer.ts";
import { allLanes, anyLane, checkedIndex, int32, load, TRUE } from "../../tir/build_expr.ts";
import { evaluate } from "../../tir/interpreter.ts";
import { allocate, block, forLoop, seq, store } from "../../tir/stmt.ts";
import { funcOf } from "../support/hand_written.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const [i, j, k] = ["i", "j", "k"].map((name) => tir.variable(name));
const [X, Y, T] = ["X", "Y", "T"].map((name) => buffer(name, "int32", [4]));
const x = tensorOf([1, 2, 3, 4], [4], "int32");
const run = (body: tir.Stmt) => valuesOf(tir.interpret(funcOf([X], [Y], body, [T]), x)[0]);

Deno.test("vectors are evaluated lane by lane", () => {
  const lanes = tir.ramp(i, 1, 4);
  const at = new Map([[i, 10]]);
  assertEquals(evaluate(lanes.floorMod(12), at), [10, 11, 0, 1]);
  assertEquals(evaluate(tir.select(lanes.lt(12), lanes, -1), at), [10, 11, -1, -1]);
  assertEquals(evaluate(tir.shuffle([lanes, i.neg()], [4, 1]), at), [-10, 11]);
  assertEquals(evaluate(tir.sqrt(lanes.mul(lanes).cast("float32")), at), [10, 11, 12, 13]);
  assertEquals([anyLane(lanes.eq(12)), allLanes(lanes.eq(12))].map((test) => evaluate(test, at)), [1, 0]);
  assertEquals(run(store(Y, [tir.ramp(3, -1, 4)], load(X, [tir.ramp(0, 1, 4)]))), [4, 3, 2, 1]);
});

Deno.test("a reduction is evaluated where it stands", () => {
  const r = te.reduceAxis([2, 6]);
  assertEquals(evaluate(te.sum(r.mul(i), r, { where: r.ne(4) }), new Map([[i, 10]])), 100);
});

Deno.test("an access outside an axis throws, even if its flat offset is inside", () => {
  const M = buffer("M", "int32", [2, 2]);
  assertThrows(() => run(allocate(M, store(M, [0, 2], int32(0)))), RangeError, "Write of M[0, 2] is out of range");
  assertThrows(() => run(forLoop(i, 4, store(Y, [i], load(X, [i.sub(1)])))), RangeError, "Read of X[-1]");
  const wide = checkedIndex(tir.constant(2n ** 32n, "int64"), int32(4), `axis 0 of "X"`);
  assertThrows(() => evaluate(wide), RangeError, `Index 4294967296 is out of range for axis 0 of "X"`);
});

Deno.test("select evaluates both values and ifThenElse only one", () => {
  const shifted = (pick: typeof tir.select) => run(forLoop(i, 4, store(Y, [i], pick(i.gt(0), load(X, [i.sub(1)]), 0))));
  assertEquals(shifted(tir.ifThenElse), [0, 1, 2, 3]);
  assertThrows(() => shifted(tir.select), RangeError, "X[-1]");
});

Deno.test("an unwritten element is an error only when it reaches an output", () => {
  const fill = forLoop(i, 3, store(T, [i], load(X, [i])));
  const then = (value: tir.Expr) => run(seq([fill, forLoop(j, 4, store(Y, [j], value))]));
  assertEquals(then(tir.select(j.lt(3), load(T, [j]).add(1), 0)), [2, 3, 4, 0]);
  assertThrows(() => then(load(T, [j]).add(1)), Error, "Y[3] depends on T[3], which was never written");
  assertThrows(() => then(load(X, [load(T, [j]).sub(1)])), Error, "An index depends on T[3]");
  assertThrows(() => run(forLoop(i, 3, store(Y, [i], i))), Error, "Y[3] was never written");
});

Deno.test("an allocation starts afresh each time, and names end with their scope", () => {
  const S = buffer("S", "int32", [4]);
  const carry = seq([store(S, [i], i), store(Y, [i], load(S, [0]))]);
  assertThrows(() => run(forLoop(i, 4, allocate(S, carry))), Error, "depends on S[0]");
  const escaped = seq([forLoop(i, 4, store(Y, [i], i)), store(Y, [0], i)]);
  assertThrows(() => run(escaped), ReferenceError, `"i" is used where it is not defined`);
});

/** Y[row] = 100 + the sum of X[0..depth]. */
function total(row: tir.Index, step: tir.Index, depth: number, predicate = TRUE): tir.Block {
  const vi = tir.variable("vi");
  const vk = tir.variable("vk");
  return block({
    name: "Y",
    iters: [
      { variable: vi, role: "spatial", extent: int32(4), value: row },
      { variable: vk, role: "reduce", extent: int32(depth), value: step },
    ],
    predicate,
    init: store(Y, [vi], int32(100)),
    body: store(Y, [vi], load(Y, [vi]).add(load(X, [vk]))),
  });
}

Deno.test("init runs once for each spatial point, whatever the loops", () => {
  const all = (value: number) => [value, value, value, value];
  assertEquals(run(forLoop(i, 4, forLoop(k, 4, total(i, k, 4)))), all(110));
  assertEquals(run(forLoop(k, 4, forLoop(i, 4, total(i, int32(3).sub(k), 4)))), all(110));
  assertEquals(run(forLoop(k, 2, forLoop(i, 4, forLoop(j, 2, total(i, k.mul(2).add(j), 4))))), all(110));
  assertEquals(run(forLoop(j, 16, total(j.floorMod(4), j.floorDiv(4), 4))), all(110), "a fused loop");
  assertEquals(run(forLoop(k, 0, forLoop(i, 4, total(i, k, 0)))), all(100), "an empty reduction");
  assertEquals(run(forLoop(k, 4, forLoop(i, 6, total(i, k, 4, k.ge(2).and(i.lt(4)))))), all(107), "a predicate");
  assertEquals(run(forLoop(j, 3, forLoop(k, 4, forLoop(i, 4, total(i, k, 4))))), all(110), "recomputed");
});

Deno.test("a block that runs outside its domain throws", () => {
  assertThrows(() => run(forLoop(i, 4, forLoop(k, 4, total(i, k, 3)))), RangeError, `Block "Y" runs at vk = 3`);
});

Deno.test("sizes come from the inputs' shapes, and inputs are checked", () => {
  const n = te.sizeVar("n");
  const m = te.sizeVar("m");
  const A = te.placeholder([n.mul(m)], { name: "A" });
  const B = te.placeholder([n.add(2)], { name: "B" });
  const func = te.createPrimFunc([A, B, te.compute([n, m], (i, j) => A(i.mul(m).add(j)))]);
  const zeros = (length: number) => tensorOf(new Float32Array(length));
  assertEquals(tir.interpret(func, zeros(6), zeros(4))[0].shape, [2, 3]);
  assertThrows(() => tir.interpret(func, zeros(7), zeros(4)), RangeError, `"A" has shape [7], but must have [n * m]`);
  assertThrows(() => tir.interpret(func, zeros(6)), TypeError, "takes 2 inputs (A, B)");
  assertThrows(() => tir.interpret(func, x, zeros(4)), TypeError, `"A" must be a host tensor of float32`);
  assertThrows(() => tir.interpret(func, { ...zeros(6), shape: [2, 3] }, zeros(4)), RangeError, "rank 1");
  assertThrows(() => tir.interpret(func, { ...zeros(6), shape: [8] }, zeros(4)), RangeError, "needs 8 values");
});
