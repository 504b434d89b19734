// The fast paths of everyday kernels: that each is taken, and is right at sizes from 0 up.

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { autoSchedule, build, lower, te, tir } from "../../mod.ts";
import { buffersWritten, loadsIn } from "../../tir/analysis/uses.ts";
import { someExpr, someStmt, visitStmts } from "../../tir/traverse.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../support/tensors.ts";

const target = "wasm -threads=1";
const [h, w, n, m] = ["h", "w", "n", "m"].map((name) => te.sizeVar(name));
const PICTURES = [[0, 5], [1, 1], [2, 3], [3, 17], [9, 33], [61, 18]];

/** Whole numbers, so that float sums are exact in any order. */
function whole(shape, dtype = "float32", seed = 1) {
  return tensorOf(valuesOf(randomTensor(shape, "int32", seed, [0, 200])), shape, dtype);
}

async function check(func, inputSets, threads = 1) {
  const kernel = await build(func, { target: { kind: "wasm", threads } });
  for (const inputs of inputSets) {
    assertTensorsClose(await kernel.run(...inputs), tir.interpret(func, ...inputs), 0, `at [${inputs[0].shape}]`);
  }
  return kernel;
}

function statementsIn(root, test) {
  const found = [];
  visitStmts(root, (stmt) => test(stmt) && found.push(stmt));
  return found;
}

const lowered = (func) => lower(func, { target }).body;
const isGather = ({ indices: [index] }) => index.lanes > 1 && (index.kind !== "ramp" || index.stride.value !== 1);

Deno.test("interleaved channels move as whole vectors, with no select on a channel and no division", async () => {
  for (const channels of [2, 3, 4]) {
    const A = te.placeholder([h, w, channels], { dtype: "uint8" });
    const B = te.compute(A.shape, (y, x, c) => tir.select(c.eq(0), A(y, x, channels - 1), A(y, x, c).add(A(y, x, 0))));
    const func = te.createPrimFunc([A, B]);
    const kernel = await check(func, PICTURES.map((size) => [whole([...size, channels], "uint8")]));
    assertEquals(loadsIn(lowered(func)).filter(isGather), []);
    assertEquals(kernel.source().match(/laneselect|bitselect|store8_lane/g), null);
    assert(!someExpr(lowered(func), ({ op }) => op === "wasm.div" || op === "wasm.mod"));
  }
});

Deno.test("a transpose goes by tiles in registers", async () => {
  for (const dtype of ["uint8", "int16", "float32", "float64"]) {
    const A = te.placeholder([h, w], { dtype });
    const kernel = await check(
      te.createPrimFunc([A, te.compute([w, h], (x, y) => A(y, x))]),
      PICTURES.map((it) => [whole(it, dtype)]),
    );
    assertStringIncludes(kernel.source(), "i8x16.shuffle");
    assertEquals(kernel.explain().stages[0].gathers, []);
  }
});

Deno.test("an index that wraps round is contiguous away from the edges", async () => {
  const A = te.placeholder([h, w], { dtype: "int16" });
  const func = te.createPrimFunc([
    A,
    te.compute([h, w], (y, x) => A(y, x.sub(1).floorMod(w)).add(A(y, x.add(2).floorMod(w)))),
  ]);
  await check(func, PICTURES.map((size) => [whole(size, "int16")]));
  assertEquals(loadsIn(lowered(func)).filter(isGather), []);
});

Deno.test("a narrow matrix costs nothing for the tiles that it does not fill", async () => {
  const [A, B] = [[n, 32], [32, m]].map((shape) => te.placeholder(shape));
  const k = te.reduce_axis([0, 32], "k");
  const sch = autoSchedule(te.createPrimFunc([A, B, te.compute([n, m], (i, j) => te.sum(A(i, k).mul(B(k, j)), k))]), {
    target,
  });
  // No loop round the tiles runs a fixed number of times.
  const isReduceLoop = (stmt) => stmt.kind === "for" && stmt.extent.value === 32;
  const around = statementsIn(lowered(sch), (stmt) => stmt.kind === "for" && someStmt(stmt.body, isReduceLoop));
  assert(around.length > 0);
  assertEquals(around.filter(({ extent }) => extent.kind === "const"), []);
  await check(sch.func, [[whole([7, 32]), whole([32, 9])]]);
});

Deno.test("a product has versions for one row and for one column", async () => {
  const d = te.sizeVar("d");
  const [A, B] = [[n, d], [d, m]].map((shape) => te.placeholder(shape));
  const k = te.reduce_axis([0, d], "k");
  const func = te.createPrimFunc([A, B, te.compute([n, m], (i, j) => te.sum(A(i, k).mul(B(k, j)), k))]);
  const sizes = [[1, 19, 37], [9, 19, 1], [1, 5, 1], [2, 3, 2], [1, 0, 4], [0, 3, 1], [13, 7, 11]];
  for (const threads of [1, 2]) {
    const kernel = await check(func, sizes.map(([n, d, m]) => [whole([n, d]), whole([d, m])]), threads);
    assertStringIncludes(kernel.explain().text, "n = 1 or m = 1");
  }
});

Deno.test("a picture whose channels are a size has versions for three and four", async () => {
  const c = te.sizeVar("c");
  const A = te.placeholder([h, w, c], { dtype: "uint8" });
  const func = te.createPrimFunc([A, te.compute(A.shape, (y, x, k) => A(y, w.sub(1).sub(x), k))]);
  const kernel = await check(func, [1, 3, 4, 5, 20].map((channels) => [whole([3, 37, channels], "uint8")]));
  assertStringIncludes(kernel.explain().text, "c = 3 or c = 4");
});

Deno.test("sibling reductions share one pass", async () => {
  const A = te.placeholder([n, m]);
  const k = te.reduce_axis([0, m], "k");
  const results = [te.min, te.max, te.sum].map((reduce) => te.compute([n], (i) => reduce(A(i, k), k)));
  const func = te.createPrimFunc([A, ...results]);
  await check(func, PICTURES.map((size) => [whole(size)]));
  const reads = (stmt) =>
    stmt.kind === "for" && loadsIn(stmt).length > 0 && !someStmt(stmt.body, ({ kind }) => kind === "for");
  assertEquals(new Set(statementsIn(lowered(func), reads).map((loop) => buffersWritten(loop).size)), new Set([3]));
});

Deno.test("reductions that depend on each other keep their order", async () => {
  const A = te.placeholder([n]);
  const k = te.reduce_axis([0, n], "k");
  const top = te.compute([], () => te.max(A(k), k));
  const func = te.createPrimFunc([A, top, te.compute([], () => te.sum(top().sub(A(k)), k))]);
  await check(func, [1, 3, 40].map((length) => [whole([length])]));
});

Deno.test("a stencil's producers slide, and keep only a few rows", async () => {
  const A = te.placeholder([h, w], { dtype: "int32" });
  const across = te.compute([h, w], (y, x) => A(y, x).mul(A(y, x.add(1).min(w.sub(1)))).add(3).div(7).mul(A(y, x)));
  const row = (T, y, x) => T(y.max(0).min(h.sub(1)), x);
  const down = (T) =>
    te.compute([h, w], (y, x) => row(T, y.sub(2), x).mul(3).add(T(y, x)).sub(row(T, y.add(1), x)).div(3).mul(5));
  const func = te.createPrimFunc([A, down(down(across))]);
  for (const threads of [1, 2]) {
    await check(func, [...PICTURES, [200, 5]].map((size) => [whole(size, "int32")]), threads);
  }
  const sizes = statementsIn(lowered(func), ({ kind }) => kind === "allocate").map(({ buffer }) =>
    tir.print(buffer.shape[0])
  );
  assertEquals(sizes.sort(), ["4 * w", "8 * w"]);
});

Deno.test("an argmin searches its distances a band at a time, and breaks ties as it was told", async () => {
  const argmin = te.comm_reducer(([i, x], [j, y]) => {
    const keep = x.lt(y).or(x.eq(y).and(i.gt(j)));
    return [tir.select(keep, i, j), tir.select(keep, x, y)];
  }, () => [-1, Infinity]);
  const [P, C] = [[n, 5], [m, 5]].map((shape) => te.placeholder(shape));
  const [k, j] = [[0, 5], [0, m]].map((range) => te.reduce_axis(range));
  const distances = te.compute([n, m], (i, j) => te.sum(tir.abs(P(i, k).sub(C(j, k))).floorDiv(64), k));
  const func = te.createPrimFunc([P, C, te.compute([n], (i) => argmin([j, distances(i, j)], j))[0]]);
  await check(func, [[0, 3], [3, 0], [1, 1], [90, 37]].map(([n, m]) => [whole([n, 5]), whole([m, 5], "float32", 2)]));
  const { scratch } = lower(autoSchedule(func, { target }), { target });
  const hasSize = ({ shape }, size) => someExpr(shape[0], (expr) => expr === size);
  assertEquals(scratch.filter((buffer) => hasSize(buffer, n) && hasSize(buffer, m)), []);
});

Deno.test("a combiner that keeps the first of equals is not regrouped", async () => {
  const first = te.comm_reducer(([i, x], [j, y]) => [tir.select(y.gt(x), j, i), x.max(y)], () => [-1, -Infinity]);
  const A = te.placeholder([n]);
  const k = te.reduce_axis([0, n], "k");
  const func = te.createPrimFunc([A, ...te.compute([], () => first([k, A(k).floorDiv(50)], k))]);
  await check(func, [5, 40, 131].map((length) => [whole([length])]));
});

Deno.test("running sums and extremes are vectorized, before and after each step", async () => {
  for (const [dtype, op] of [["int32", "add"], ["uint8", "max"], ["int64", "xor"], ["float32", "min"]]) {
    const A = te.placeholder([n], { dtype });
    const outputs = te.extern([{ shape: [n], dtype }, { shape: [n], dtype }], ([before, after], ir) => {
      const total = ir.variable(tir.constant(100, dtype));
      ir.for(n, (i) => {
        before.set([i], total());
        total.set(total()[op](A(i)));
        after.set([i], total());
      });
    });
    const kernel = await check(
      te.createPrimFunc([A, ...outputs]),
      [0, 1, 15, 16, 53].map((it) => [whole([it], dtype)]),
    );
    assertStringIncludes(kernel.source(), "i8x16.shuffle");
  }
});

Deno.test("a recurrence is carried in a register", async () => {
  const A = te.placeholder([n], { name: "A" });
  const state = te.placeholder([n]);
  const update = te.compute([n], (t) => state(t.sub(1)).sub(A(t)).neg());
  const func = te.createPrimFunc([A, te.scan(te.compute([1], () => A(0)), update, state)]);
  await check(func, [1, 2, 9].map((length) => [whole([length])]));
  const [loop] = statementsIn(lowered(func), ({ kind }) => kind === "for");
  assertEquals(loadsIn(loop).filter(({ buffer }) => buffer.scope !== "local").map(({ buffer }) => buffer.name), ["A"]);
});

Deno.test("loops whose length differs between lanes run under masks", async () => {
  const A = te.placeholder([n], { dtype: "int32" });
  const B = te.extern([n], (out, ir) => {
    ir.for(n, (i) => {
      const value = ir.variable(A(i).add(1));
      const steps = ir.variable(0);
      ir.while(value().ne(1), () => {
        ir.if(value().and(1).eq(0), () => value.set(value().shiftRight(1)), () => value.set(value().mul(3).add(1)));
        steps.set(steps().add(1));
      });
      ir.for(A(i).and(7), (k) => steps.set(steps().add(k)));
      out.set([i], steps());
    }, { mode: "vectorized" });
  }, { dtype: "int32" });
  const kernel = await check(te.createPrimFunc([A, B]), [0, 1, 5, 37].map((length) => [whole([length], "int32")]));
  assertStringIncludes(kernel.source(), "i32x4.bitmask");
});

Deno.test("the independent iterations of a parallel loop run in vectors too", async () => {
  const A = te.placeholder([n]);
  const B = te.extern(
    [n],
    (out, ir) => ir.for([1, n], (i) => out.set([i], A(i).sub(A(i.sub(1)))), { mode: "parallel" }),
  );
  const kernel = await check(te.createPrimFunc([A, B]), [0, 1, 6, 600].map((length) => [whole([length])]), 2);
  const [{ lanes, threads }] = kernel.explain().stages;
  assertEquals([lanes, threads], [4, 2]);
});

Deno.test("a long vector is shared between threads, and a short one is not", async () => {
  const A = te.placeholder([n], { dtype: "int32" });
  const kernel = await build(te.createPrimFunc([A, te.compute([n], (i) => A(i).add(i))]), {
    target: "wasm -threads=2",
  });
  assertEquals(kernel.explain().stages[0].threads, 2);
  for (const length of [3, 40_000, 3_000_001]) {
    const [{ data }] = await kernel.run({ data: new Int32Array(length).fill(7), shape: [length] });
    assert(data.every((value, i) => value === i + 7));
  }
});

Deno.test("a float sum in a variable keeps its order", async () => {
  const A = te.placeholder([n]);
  const total = te.extern([], (out, ir) => {
    const sum = ir.variable(tir.constant(0, "float32"));
    ir.for(n, (i) => sum.set(sum().add(A(i))));
    out.set([], sum());
  });
  await check(te.createPrimFunc([A, total]), [[randomTensor([500])]]);
});
