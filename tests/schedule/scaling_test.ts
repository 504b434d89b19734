// The compiler's work grows with the number of stages, and no faster. It is counted here, and timed in bench/.

import { assert, assertEquals, assertThrows } from "@std/assert";
import { autoSchedule, build, lower, Schedule, te } from "../../mod.ts";
import { Outline } from "../../schedule/legality/outline.ts";
import { Analyzer } from "../../tir/arith/analyzer.ts";
import { inScope } from "../../tir/arith/reasoner.ts";
import { analyzerFor } from "../../tir/transform/simplify.ts";

const many = (length, make) => Array.from({ length }, (_, i) => make(i));
const scale = (x) => te.compute(x.shape, (i, j) => x(i, j).mul(2).add(1));
const blur = (x) => te.compute(x.shape, (i, j) => x(i.sub(1).max(0), j).add(x(i, j)).add(x(i, j.sub(1).max(0))));

function chain(count, step, shape = [64, 64]) {
  const input = te.placeholder(shape);
  return te.createPrimFunc([input, many(count, () => step).reduce((x, next) => next(x), input)]);
}

function outputs(count, shapeOf) {
  const inputs = many(count, () => te.placeholder(shapeOf()));
  return te.createPrimFunc([...inputs, ...inputs.map(scale)]);
}

/** How many questions the step puts to the prover and to functions' outlines. */
function questionsIn(step) {
  const methods = [Analyzer.prototype, Outline.prototype].flatMap((owner) =>
    Object.entries(Object.getOwnPropertyDescriptors(owner))
      .filter(([name, { value }]) => name !== "constructor" && typeof value === "function")
      .map(([name, { value }]) => ({ owner, name, method: value }))
  );
  let count = 0;
  for (const { owner, name, method } of methods) {
    owner[name] = function (...args) {
      count++;
      return method.apply(this, args);
    };
  }
  try {
    step();
  } finally {
    for (const { owner, name, method } of methods) owner[name] = method;
  }
  return count;
}

function workFor(func) {
  let sch;
  const scheduling = questionsIn(() => {
    sch = autoSchedule(func, { target: "wasm" });
  });
  return { scheduling, lowering: questionsIn(() => lower(sch, { target: "wasm" })) };
}

const FAMILIES = {
  "chained softmaxes": (count) => chain(count, (x) => te.ops.softmax(x)),
  "chained stencils": (count) => chain(count, blur),
  "independent outputs": (count) => outputs(count, () => [64, 64]),
  "outputs with sizes of their own": (count) => outputs(count, () => [te.sizeVar("n"), te.sizeVar("m")]),
};

for (const [name, define] of Object.entries(FAMILIES)) {
  Deno.test(`three times the ${name} take about three times the work`, () => {
    const [few, more] = [12, 36].map(define).map(workFor);
    for (const step of ["scheduling", "lowering"]) {
      assert(few[step] > 0 && more[step] <= 4 * few[step], `In ${step}, ${few[step]} questions became ${more[step]}`);
    }
  });
}

Deno.test("parameters of one shape give the prover no more facts than one does", () => {
  const shape = [te.sizeVar("n"), te.sizeVar("m")];
  const scopes = (count) => [...inScope(analyzerFor(outputs(count, () => shape)).facts)].length;
  assertEquals(scopes(50), scopes(1));
});

Deno.test("a primitive leaves the other stages' nests the very same", () => {
  const sch = new Schedule(outputs(5, () => [8, 8]));
  const before = sch.func.body.body;
  sch.split(sch.getLoops(sch.getBlocks()[2])[0], [null, 4]);
  assertEquals(sch.func.body.body.map((nest, i) => nest === before[i]), [true, true, false, true, true]);
});

Deno.test("undoing an inlining gives its block's handles back, and not those of an earlier one", () => {
  const sch = new Schedule(chain(3, scale));
  const [first, second] = sch.getBlocks();
  sch.computeInline(first);
  const inlineTwice = () => [second, second].forEach((block) => sch.computeInline(block));
  assertThrows(() => sch.atomically(inlineTwice), Error, "was inlined");
  assertEquals(sch.getLoops(second).length, 2);
  assertThrows(() => sch.getLoops(first), Error, "was inlined");
});

Deno.test("a chain of 60 softmaxes gives the answer of a loop", async () => {
  const sharpen = (x) => te.ops.softmax(te.compute(x.shape, (i, j) => x(i, j).mul(2).add(j.cast("float32").mul(0.1))));
  const kernel = await build(chain(60, sharpen, [1, 19]), { target: "wasm" });
  let row = many(19, Math.sin);
  const [{ data }] = await kernel.run({ data: Float32Array.from(row), shape: [1, 19] });
  for (let step = 0; step < 60; step++) {
    const powers = row.map((x, j) => Math.exp(2 * x + 0.1 * j));
    row = powers.map((power) => power / powers.reduce((a, b) => a + b));
  }
  row.forEach((expected, j) => assert(Math.abs(data[j] - expected) < 1e-6, `${data[j]} at ${j}, not ${expected}`));
});
