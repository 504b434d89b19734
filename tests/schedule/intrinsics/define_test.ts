// Intrinsics as users write them, from the public API alone, and run on Wasm.

import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import type { TensorIntrinsic } from "../../../mod.ts";
import { build, defineIntrinsic, fmaTile, intrinLowering, Schedule, ScheduleError, te, tir } from "../../../mod.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";

function scale(length: te.Extent, by = 2, read = (i: tir.Index) => i, size = length): tir.PrimFunc {
  const X = te.placeholder([size], { name: "X" });
  return te.createPrimFunc([X, te.compute([length], (i) => X(read(i)).mul(by), { name: "Y" })], "scale");
}

function total(length: te.Extent): tir.PrimFunc {
  const X = te.placeholder([length], { name: "X" });
  const k = te.reduceAxis([0, length]);
  return te.createPrimFunc([X, te.compute([], () => te.sum(X(k), k), { name: "Y" })], "total");
}

function inTilesOf(length: number, func: tir.PrimFunc, intrinsic: TensorIntrinsic): Schedule {
  const sch = new Schedule(func);
  sch.tensorize(sch.split(sch.getLoops(sch.getBlock("Y"))[0], [null, length])[1], intrinsic);
  return sch;
}

const LANES = tir.ramp(0, 1, 4);
/** It triples instead of doubling, which shows where it ran. */
const MARKER = defineIntrinsic(scale(4), ([x, y]) => [y.store([LANES], x.load([LANES]).mul(3))]);

async function runOnOnes(sch: Schedule, length: number): Promise<tir.Scalar[]> {
  return valuesOf((await (await build(sch)).run(tensorOf(Array(length).fill(1))))[0]);
}

Deno.test("on Wasm, whole tiles run the implementation and the tail runs the loops", async () => {
  assertEquals(await runOnOnes(inTilesOf(4, scale(te.sizeVar("n")), MARKER), 10), [...Array(8).fill(3), 2, 2]);
});

Deno.test("an implementation may be a PrimFunc, with sizes, stages and a schedule of its own", async () => {
  const m = te.sizeVar("m");
  const X = te.placeholder([m]);
  const doubled = te.compute([m], (i) => X(i).add(X(i)));
  const tripling = new Schedule(te.createPrimFunc([X, te.compute([m], (i) => doubled(i).add(X(i)), { name: "Z" })]));
  tripling.vectorize(tripling.split(tripling.getLoops(tripling.getBlock("Z"))[0], [null, 4])[1]);
  const anyLength = defineIntrinsic(scale(te.sizeVar("n")), tripling.func);
  assertEquals(await runOnOnes(inTilesOf(6, scale(14), anyLength), 14), [...Array(12).fill(3), 2, 2]);
});

Deno.test("a reduction's implementation adds to the tiles before it", async () => {
  const sum4 = defineIntrinsic(total(4), ([x, y]) => {
    const lanes = [0, 1, 2, 3].map((lane) => tir.shuffle([x.load([LANES])], [lane]));
    return [y.store([], lanes.reduce((sum, lane) => sum.add(lane), y.load([])))];
  });
  assertEquals(await runOnOnes(inTilesOf(4, total(te.sizeVar("n")), sum4), 11), [11]);
});

Deno.test("the FMA tile matches transposed, reversed and swapped operands, on several threads", async () => {
  const [n, m, d] = ["n", "m", "d"].map((name) => te.sizeVar(name));
  const A = te.placeholder([d, n]);
  const B = te.placeholder([d, m]);
  const k = te.reduceAxis([0, d]);
  const C = te.compute([n, m], (i, j) => te.sum(B(d.sub(1).sub(k), j).mul(A(k, i)), k), { name: "C" });
  const func = te.createPrimFunc([A, B, C]);
  const sch = new Schedule(func);
  const [i, j] = sch.getLoops(sch.getBlock("C"));
  const [io, ii] = sch.split(i, [null, 3]);
  const [jo, ji] = sch.split(j, [null, 8]);
  sch.reorder(io, jo, ii, ji);
  sch.tensorize(ii, fmaTile(3, 8));
  sch.parallel(io);
  const kernel = await build(sch, { target: "wasm -threads=2 -relaxed-simd" });
  // Six for each step: four steps to a round, and one more for what is left.
  assertEquals(kernel.source().split("f32x4.relaxed_madd").length - 1, 6 * 5);
  for (const [rows, columns, depth] of [[6, 16, 5], [7, 19, 3], [3, 8, 0], [1, 1, 1]]) {
    const inputs = [randomTensor([depth, rows], "float32", 1), randomTensor([depth, columns], "float32", 2)];
    assertTensorsClose(await kernel.run(...inputs), tir.interpret(func, ...inputs), 1e-6);
  }
});

Deno.test("a tile whose place comes from data runs the implementation, and is still checked", async () => {
  const X = te.placeholder([2, 4]);
  const Rows = te.placeholder([1], { dtype: "int32" });
  const Y = te.compute([1, 4], (row, i) => X(Rows(row), i).mul(2), { name: "Y" });
  const sch = new Schedule(te.createPrimFunc([X, Rows, Y]));
  sch.tensorize(sch.getBlock("Y"), MARKER);
  const kernel = await build(sch);
  const run = (row: number) => kernel.run(tensorOf([0, 1, 2, 3, 4, 5, 6, 7], [2, 4]), tensorOf([row], [1], "int32"));
  assertEquals(valuesOf((await run(1))[0]), [12, 15, 18, 21]);
  await assertRejects(() => run(2), RangeError, "Index 2 is out of range");
});

Deno.test("an index that is checked element by element is refused, and a stage that gathers is the way out", async () => {
  const X = te.placeholder([8], { name: "X" });
  const Start = te.placeholder([], { dtype: "int32" });
  const doubling = (read: (i: tir.Index) => tir.Expr) =>
    te.createPrimFunc([X, Start, te.compute([4], (i) => read(i).mul(2), { name: "Y" })]);
  const shifted = (i: tir.Index) => X(Start().add(i));
  assertThrows(() => inTilesOf(4, doubling(shifted), MARKER), ScheduleError, 'Gather "X" in a stage of its own');
  const kernel = await build(inTilesOf(4, doubling(te.compute([4], shifted)), MARKER));
  const [y] = await kernel.run(tensorOf([0, 1, 2, 3, 4, 5, 6, 7]), tensorOf([3], [], "int32"));
  assertEquals(valuesOf(y), [9, 12, 15, 18]);
});

Deno.test("a tile that only a condition keeps in range is refused", () => {
  const firstTwo = (length: number) => {
    const X = te.placeholder([length], { name: "X" });
    return te.createPrimFunc([X, te.compute([4], (i) => tir.ifThenElse(i.lt(2), X(i), 0), { name: "Y" })]);
  };
  const masked = defineIntrinsic(
    firstTwo(4),
    ([x, y]) => [y.store([LANES], tir.select(LANES.lt(2), x.load([LANES]), 0))],
  );
  const [fits, short] = [4, 2].map((length) => new Schedule(firstTwo(length)));
  fits.tensorize(fits.getBlock("Y"), masked);
  assertThrows(() => short.tensorize(short.getBlock("Y"), masked), ScheduleError, 'Pad "X" in a stage of its own');
});

Deno.test("an implementation on vectors may use lowerings that branch, which are given scalars", async () => {
  using _ = intrinLowering("test.cap").overrideDefault((x, cap) =>
    tir.letIn(tir.abs(x), (size) => tir.ifThenElse(size.gt(cap), cap, size))
  );
  const capped = tir.defineDType("capped", "float32", {
    from: { float32: (x) => tir.ifThenElse(x.lt(0), -1, tir.callIntrin("float32", "test.cap", x, 2)) },
    to: { float32: (x) => x },
  });
  const cap = (x: tir.Expr) => tir.callIntrin("float32", "test.cap", x, 3).add(x.cast(capped).cast("float32"));
  const X = te.placeholder([4]);
  const func = te.createPrimFunc([X, te.compute([4], (i) => cap(X(i)), { name: "Y" })]);
  const kernel = await build(
    inTilesOf(4, func, defineIntrinsic(func, ([x, y]) => [y.store([LANES], cap(x.load([LANES])))])),
  );
  assertEquals(valuesOf((await kernel.run(tensorOf([-5, 1, 2.5, 9])))[0]), [2, 2, 4.5, 5]);
  assert(!kernel.source().includes("extract_lane"));
});

Deno.test("shuffles of shuffles stay shuffle instructions", async () => {
  const zipped = defineIntrinsic(scale(16), ([x, y]) => {
    const [a, b, c, d] = [0, 4, 8, 12].map((start) => x.load([LANES.add(start)]));
    const pairs = [tir.shuffle([a, b], [0, 4, 1, 5]), tir.shuffle([c, d], [0, 4, 1, 5])];
    return [0, 4, 8, 12].map((start) => y.store([LANES.add(start)], start ? 0 : tir.shuffle(pairs, [0, 1, 4, 5])));
  });
  const kernel = await build(inTilesOf(16, scale(16), zipped));
  assertEquals(valuesOf((await kernel.run(tensorOf([...Array(16).keys()])))[0]).slice(0, 5), [0, 4, 8, 12, 0]);
  assertEquals(kernel.source().match(/shuffle|extract_lane/g), Array(3).fill("shuffle"));
});

Deno.test("a mismatch shows what is needed, what was found, and the loops to aim for", () => {
  const refusal = (func: tir.PrimFunc, length = 4): string =>
    assertThrows(() => inTilesOf(length, func, MARKER), ScheduleError).message;
  assertStringIncludes(refusal(scale(8), 2), "it needs spatial loops of extents [4], but found [2]");
  assertStringIncludes(refusal(scale(8, 5)), "it needs 2.0, but found 5.0");
  assertStringIncludes(refusal(scale(3)), "every tile is cut short");
  const halved = refusal(scale(8, 2, (i) => i.floorDiv(2)));
  assert(/it needs an access like X\[i\], but found X\[.*floorDiv\(i_1, 2\)/.test(halved), halved);
  assertStringIncludes(halved, "for i in 0..4:\n    Y[i] = X[i] * 2.0");
});

Deno.test("an intrinsic that could not be right is refused when it is defined", () => {
  const partial = scale(4, 2, (i) => i, 8);
  assertThrows(() => defineIntrinsic(partial, partial), RangeError, 'does not use "X" from end to end');
  assertThrows(() => defineIntrinsic(total(4), total(4)), TypeError, 'must add to "Y"');
  assertThrows(() => defineIntrinsic(total(4), ([x, y]) => [y.store([], x.load([0]))]), TypeError, 'must add to "Y"');
  assertThrows(() => defineIntrinsic(scale(4), scale(8)), TypeError, "must take (float32[4], out float32[4])");
  assertThrows(() => defineIntrinsic(scale(4), ([x]) => x.load([0]) as never), TypeError, "array of statements");
  const threaded = new Schedule(scale(4));
  threaded.parallel(threaded.getLoops(threaded.getBlock("Y"))[0]);
  assertThrows(() => defineIntrinsic(scale(4), threaded.func), TypeError, "cannot have a parallel loop");
});

Deno.test("a slip in an implementation is named when it is defined", () => {
  const Other = te.placeholder([4], { name: "Other" });
  const slips: [Parameters<typeof defineIntrinsic>[1], string][] = [
    [() => [], 'never writes its output "Y"'],
    [([x, y]) => [x.store([0], 1), y.store([LANES], 0)], 'writes its input "X"'],
    [([, y]) => [y.store([LANES], Other(0))], 'uses "Other" outside its scope'],
    [([, y]) => [y.store([LANES], tir.variable("q", "float32"))], 'uses "q" outside its scope'],
    [([, y]) => [y.store(LANES as never, 0)], 'The indices of the tile "Y" go in an array'],
    [([, y], { loop }) => [loop(4, (i) => y.store([i], 0) as never)], "The body of loop must return an array"],
    [(_, { local }) => [local("f32" as never, [4], () => [])], 'Unknown dtype "f32"'],
    [(_, { local }) => [local("float32", [-4], () => [])], 'Axis 0 of "local"'],
  ];
  for (const [implement, message] of slips) assertThrows(() => defineIntrinsic(scale(4), implement), Error, message);
});
