// Every public transform keeps the interpreter's answer, and each does what its name says.

import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { build, Schedule, te, tir } from "../../../mod.ts";
import { sizeVariables } from "../../../tir/analysis/uses.ts";
import { evaluate } from "../../../tir/interpreter.ts";
import { programFrom, programSource } from "../../schedule/property/random_program.ts";
import { tryPrimitive } from "../../schedule/random_schedule.ts";
import { assertTensorsClose, randomTensor, seededRandom, tensorOf, valuesOf } from "../../support/tensors.ts";

const pass = tir.transform;
const count = (func, text) => tir.print(func).split(text).length - 1;

function inputsFor(func, size) {
  const sizes = new Map(sizeVariables(func).map((variable) => [variable, size]));
  return func.params.filter((param) => !func.outputs.includes(param)).map(({ shape, dtype }, seed) => {
    const extents = shape.map((extent) => Number(evaluate(extent, sizes)));
    return tensorOf(valuesOf(randomTensor(extents, "int32", seed, [0, 4])), extents, dtype);
  });
}

/** Gives the result of the passes, having checked its answer. */
function checked(func, ...passes) {
  const result = tir.sequential(passes)(func);
  const inputs = inputsFor(func, 5);
  assertTensorsClose(tir.interpret(result, ...inputs), tir.interpret(func, ...inputs));
  return result;
}

Deno.test("any few passes, in any order, keep the answer of a random schedule", () => {
  const made = [pass.stripMine(4), pass.versionTiles(4), pass.injectCopies(), pass.legalizeHalfFloats()];
  const passes = [...Object.values(pass).filter((it) => it.info), ...made];
  const random = seededRandom(5);
  const draws = (length) => Array.from({ length }, () => Math.floor(random() * 1000));
  for (let round = 0; round < 8 * passes.length; round++) {
    const source = programSource({ dtype: "float32", shape: draws(2), stages: [draws(12), draws(12)] });
    const sch = new Schedule(programFrom(source));
    for (let step = 0; step < 10; step++) tryPrimitive(sch, draws(4));
    const chosen = [...draws(2), round].map((draw) => passes[draw % passes.length]);
    try {
      checked(sch.func, ...chosen);
    } catch (cause) {
      throw new Error(`${chosen.map(({ info }) => info.name)} broke\n${tir.print(sch.func)}`, { cause });
    }
  }
});

const X = te.placeholder([6, 16], { name: "X" });
const map = (source, element, name) => te.compute(source.shape, (i, j) => element(source(i, j), i, j), { name });

function scheduled(output, steps) {
  const sch = new Schedule(te.createPrimFunc([X, output]));
  steps(sch, ...sch.getLoops(sch.getBlocks().at(-1)));
  return sch.func;
}

Deno.test("vectorizeLoops and unrollLoops leave no loop", () => {
  const func = scheduled(map(X, (x) => x.neg()), (sch, i, j) => [sch.unroll(i), sch.vectorize(j)]);
  const result = checked(func, pass.vectorizeLoops, pass.unrollLoops);
  assertEquals([count(result, " in 0.."), count(result, "\n")], [0, count(result, "] = ")]);
});

Deno.test("partitionLoops leaves an interior with no test", () => {
  const padded = te.ops.pad(X, [0, 3]);
  const loops = (func) => count(func, "for ");
  const func = te.createPrimFunc([X, padded]);
  assert(loops(checked(func, pass.partitionLoops)) > loops(func));
});

Deno.test("rewriteStorage needs two buffers for a chain of any length", () => {
  const last = [1, 2, 3, 4, 5, 6].reduce((tensor, step) => map(tensor, (x) => x.add(step)), X);
  assertEquals(checked(te.createPrimFunc([X, last]), pass.rewriteStorage).scratch.length, 2);
});

Deno.test("narrowIndices leaves no int64 where the values are small", () => {
  const func = te.createPrimFunc([X, te.compute([3], (i) => X(i.cast("int64").mul(2).add(1), 0))]);
  assert(count(func, "int64") > 0);
  assertEquals(count(checked(func, pass.narrowIndices), "int64"), 0);
});

Deno.test("removeNoOps drops unread work, and keeps a check", () => {
  const Y = te.extern([1], (_, ir) => {
    const unread = ir.local([4], { name: "unread" });
    ir.for(4, (i) => unread.set([i], X(0, i)));
    ir.assert(X(0, 0).ge(0), "kept");
  });
  const result = checked(te.createPrimFunc([X, Y]), pass.removeNoOps);
  assertEquals([count(result, "unread"), count(result, "kept")], [0, 1]);
  assertEquals(count(checked(result, pass.skipAsserts), "kept"), 0);
});

Deno.test("rewriteUnsafeSelects stops a value that is not picked from failing", () => {
  const I = te.placeholder([2], { dtype: "int32" });
  const func = te.createPrimFunc([I, te.compute([2], (i) => tir.select(I(i).lt(2), I(I(i)), -1))]);
  const indices = tensorOf([1, 9], [2], "int32");
  assertThrows(() => tir.interpret(func, indices), RangeError);
  assertEquals(valuesOf(tir.interpret(pass.rewriteUnsafeSelects(func), indices)[0]), [9, -1]);
});

Deno.test("a repeated call is made once, and an invariant one before the loop", () => {
  const twice = te.createPrimFunc([X, map(X, (x) => tir.exp(x).add(tir.exp(x)))]);
  assertEquals(count(checked(twice, pass.eliminateCommonSubexpressions), "exp("), 1);
  const text = tir.print(
    checked(te.createPrimFunc([X, map(X, (x, i) => x.mul(tir.exp(X(i, 0))))]), pass.hoistInvariants),
  );
  assert(text.indexOf("exp(") < text.lastIndexOf("for "), text);
});

Deno.test("injectVirtualThreads leaves no virtual thread", () => {
  const func = scheduled(map(map(X, (x) => x.neg(), "T"), (x) => x.add(1)), (sch, i, j) => {
    sch.computeAt(sch.getBlock("T"), j);
    sch.bind(i, "vthread.x");
  });
  assertEquals([func, checked(func, pass.injectVirtualThreads)].map((it) => count(it, "vthread")), [1, 0]);
});

Deno.test("injectDoubleBuffers fills the next row while this one is read", () => {
  const func = scheduled(map(map(X, (x) => x.neg(), "T"), (x) => x.add(1)), (sch, i) => {
    sch.computeAt(sch.getBlock("T"), i);
    sch.annotate(sch.getBlock("T"), "doubleBuffer", true);
  });
  assertStringIncludes(tir.print(checked(func, pass.compactBuffers, pass.injectDoubleBuffers)), "float32[2, 16]");
});

Deno.test("injectPrefetches asks for the row that is two ahead", () => {
  const func = scheduled(map(X, (x) => x.neg()), (sch, i) => sch.annotate(i, "prefetch", 2));
  assertStringIncludes(tir.print(checked(func, pass.injectPrefetches)), "prefetch X_1[i * 16 + 32]");
});

Deno.test("a long copy becomes memory.copy", async () => {
  const big = te.placeholder([2000]);
  const func = te.createPrimFunc([big, te.compute([1000], (i) => big(i.add(7)))]);
  assertEquals(count(checked(func, pass.injectCopies()), "for "), 0);
  const kernel = await build(new Schedule(func));
  const inputs = inputsFor(func);
  assertStringIncludes(kernel.source(), "memory.copy");
  assertTensorsClose(await kernel.run(...inputs), tir.interpret(func, ...inputs));
});

Deno.test("-checked names the buffer and the index of an access that was wrongly trusted", async () => {
  const func = te.createPrimFunc([X, map(X, (x) => x)]);
  const after = (node) => node.kind === "load" ? X(node.indices[0].add(1), node.indices[1]) : undefined;
  const trusted = { ...tir.analysis.transform(func, { after }), indicesGuarded: true };
  const kernel = await build(trusted, { target: "wasm -checked" });
  const { message } = await assertRejects(() => kernel.run(...inputsFor(func)), RangeError, `axis 0 of "X"`);
  assertStringIncludes(message, "6");
});

Deno.test("checkArguments moves the checks of shapes into the function", () => {
  const A = te.placeholder([te.sizeVar("n").add(2), 4], { name: "A" });
  const result = checked(
    te.createPrimFunc([A, te.compute([A.shape[0].sub(2)], (i) => A(i.add(2), 3))]),
    pass.checkArguments,
  );
  assert(result.params[0].shape.every(({ kind }) => kind === "var"));
  assertThrows(() => tir.interpret(result, randomTensor([3, 5])), RangeError, "must have extent 4, but has 5");
  assertThrows(() => tir.interpret(result, randomTensor([1, 4])), RangeError, "must have extent n + 2");
});

Deno.test("tightenLoops ends a loop of tiles at the last one that has work", () => {
  const func = scheduled(map(X, (x) => x.neg()), (sch, _, j) => sch.unroll(sch.split(j, [1, 7, 5])[2]));
  const result = checked(func, pass.lowerBlocks, pass.simplify, pass.tightenLoops);
  assertEquals([count(func, "in 0..7"), count(result, "in 0..7"), count(result, "in 0..4")], [1, 0, 1]);
});

Deno.test("a tile's sums are in registers, even if a loop that is not unrolled reads them afterwards", async () => {
  const A = te.placeholder([8, 40]);
  const B = te.placeholder([40, 4]);
  const k = te.reduce_axis([0, 40]);
  const C = te.compute([8, 4], (i, j) => te.sum(A(i, k).mul(B(k, j)), k), { name: "C" });
  const sch = new Schedule(te.createPrimFunc([A, B, C]));
  const [i, j, r] = sch.getLoops(sch.getBlock("C"));
  const [tiles, rows] = sch.split(i, [null, 4]);
  sch.reorder(tiles, r, rows, j);
  sch.reverseComputeAt(sch.cacheWrite(sch.getBlock("C"), 0, "local"), tiles);
  sch.unroll(rows);
  sch.vectorize(j);
  const kernel = await build(sch, { target: "wasm -threads=1" });
  const inputs = inputsFor(sch.func, 1);
  assertTensorsClose(await kernel.run(...inputs), tir.interpret(sch.func, ...inputs));
  const [, depthLoop] = /\(loop \$k\b([^]*?)\(br_if/.exec(kernel.source());
  assertEquals([depthLoop.includes("v128.load"), depthLoop.includes(".store")], [true, false]);
});
