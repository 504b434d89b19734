import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { buffer } from "../../../tir/buffer.ts";
import { checkedIndex, int32, load, sizeVariable, variable } from "../../../tir/build_expr.ts";
import type { Condition, Index } from "../../../tir/expr.ts";
import { interpret } from "../../../tir/interpreter.ts";
import { print } from "../../../tir/printer.ts";
import type { Assert, PrimFunc, Stmt } from "../../../tir/stmt.ts";
import { allocate, bind, block, forLoop, ifStmt, NOTHING, seq, store } from "../../../tir/stmt.ts";
import { simplify, simplifyStmt } from "../../../tir/transform/simplify.ts";
import { Random } from "../arith/random_expr.ts";

const n = sizeVariable("n");
const [i, j, t] = ["i", "j", "t"].map((name) => variable(name));
const [A, B] = ["A", "B"].map((name) => buffer(name, "int32", [64]));

const put = (at: Index | number, value: Index | number = 1): Stmt => store(B, [at], int32(value));
const check = (condition: Condition): Assert => ({ kind: "assert", condition, message: ["failed"] });

function funcOf(body: Stmt, preconditions: Assert[] = []): PrimFunc {
  return {
    kind: "primFunc",
    name: "f",
    params: [A, B],
    outputs: [B],
    scratch: [],
    preconditions,
    indicesGuarded: true,
    body,
  };
}

function simplifies(before: Stmt, after: Stmt = before): void {
  assertEquals(print(simplifyStmt(before)), print(after));
}

Deno.test("decided branches and true asserts go", () => {
  simplifies(forLoop(i, 8, seq([check(i.lt(8)), ifStmt(i.ge(8), put(0), put(i))])), forLoop(i, 8, put(i)));
  simplifies(seq([check(n.lt(4)), ifStmt(n.lt(9), put(n))]), seq([check(n.lt(4)), put(n)]));
  simplifies(ifStmt(n.lt(4), put(0), ifStmt(n.lt(2), put(1))), ifStmt(n.lt(4), put(0)));
  assertEquals(print(simplify(funcOf(ifStmt(n.lt(9), put(n)), [check(n.lt(4))])).body), print(put(n)));
});

Deno.test("loops that do nothing go, and a loop of one step is its body", () => {
  simplifies(forLoop(i, n.neg(), put(i)), NOTHING);
  simplifies(allocate(A, forLoop(i, 8, ifStmt(i.lt(0), put(i)))), NOTHING);
  simplifies({ ...forLoop(i, 1, put(i.add(2))), min: int32(5) }, put(7));
});

Deno.test("cheap indices are inlined, and unused values dropped", () => {
  const loop = (...body: Stmt[]): Stmt => forLoop(i, 8, forLoop(j, 8, seq(body)));
  simplifies(loop(bind(t, i.mul(8).add(j)), put(t.floorDiv(8))), loop(put(i)));
  simplifies(loop(bind(t, load(A, [i])), put(j)), loop(put(j)));
  simplifies(loop(bind(t, i.floorDiv(3)), put(t, t)));
  simplifies(loop(bind(t, checkedIndex(load(A, [i]), n, "an axis")), put(j)));
  simplifies(seq([bind(t, n.add(1)), allocate(buffer("S", "int32", [t]), put(0))]));
});

Deno.test("a value read from memory is not trusted after a store", () => {
  const first = load(B, [0]);
  simplifies(seq([bind(t, first), put(0, 5), put(1, t.sub(first))]));
  simplifies(ifStmt(first.lt(3), seq([put(0, 5), ifStmt(first.lt(3), put(1))])));
});

Deno.test("a block's init does not assume that its reduction has any steps", () => {
  const reduction = (body: Stmt): Stmt =>
    block({
      name: "B",
      iters: [{ variable: j, role: "reduce", extent: n, value: i }],
      init: ifStmt(n.lt(1), put(0)),
      body,
    });
  simplifies(reduction(ifStmt(n.lt(1), put(0), put(j))), reduction(put(j)));
});

Deno.test("a tensorized loop is left for its intrinsic to match", () => {
  const intrinsic = { name: "fill", description: funcOf(NOTHING), implementation: funcOf(NOTHING) };
  const loop: Stmt = { ...forLoop(i, 1, put(i.floorMod(8))), intrinsic };
  assertStrictEquals(simplifyStmt(loop), loop);
});

Deno.test("thousands of bindings in a row do not overflow the stack", () => {
  const names = Array.from({ length: 4000 }, () => variable("v"));
  const binds = names.map((name, k) => bind(name, load(A, [k % 64])));
  const result = simplifyStmt(seq([...binds, put(names[0].floorMod(64).min(99))]));
  assertEquals(print(result), print(seq([binds[0], put(names[0].floorMod(64))])));
});

function randomStmt(random: Random, leaves: readonly Index[], depth: number): Stmt {
  const index = (): Index => random.index(leaves, random.below(3));
  const read = (): Index => load(random.pick([A, B]), [index().floorMod(64)]);
  if (depth === 0) return put(index().floorMod(64), read().mul(3).add(index()));
  const fresh = variable(`v${depth}`);
  const inner = (scope = leaves): Stmt => randomStmt(random, scope, depth - 1);
  const extent = (): Index => random.pick([int32(random.below(6)), index().floorMod(5), read().min(3)]);
  return random.pick<() => Stmt>([
    () => forLoop(fresh, extent(), inner([...leaves, fresh])),
    () => ({ ...forLoop(fresh, extent(), inner([...leaves, fresh])), min: index().floorMod(7).sub(3) }),
    () => ifStmt(random.condition([...leaves, read()], 1), inner(), inner()),
    () => seq([bind(fresh, random.pick([index, read])()), inner([...leaves, fresh]), inner([...leaves, fresh])]),
  ])();
}

Deno.test("random programs compute the same once simplified", () => {
  const input = { data: Int32Array.from({ length: 64 }, (_, k) => (k * 37) % 23 - 9), shape: [64] };
  let changed = 0;
  for (let seed = 0; seed < 200; seed++) {
    const func = funcOf(seq([forLoop(j, 64, put(j, j)), forLoop(i, 6, randomStmt(new Random(seed), [i], 4))]));
    const simple = simplify(func);
    assertEquals(interpret(simple, input)[0].data, interpret(func, input)[0].data, `seed ${seed}`);
    if (print(simple) !== print(func)) changed++;
  }
  assert(changed > 100);
});
