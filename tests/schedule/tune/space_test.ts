import { assert, assertEquals } from "@std/assert";
import { build, Schedule, Target, tir, tuning } from "../../../mod.ts";
import { decisionsIn, drawCandidate } from "../../../schedule/space/candidate.ts";
import { Random } from "../../../support/random.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor } from "../../support/tensors.ts";
import { blur, matmul, softmax } from "./programs.ts";

const WASM = Target.from("wasm -threads=2");
const inputsOf = (func) =>
  func.params.filter((param) => !func.outputs.includes(param)).map(({ shape }, i) =>
    randomTensor(shape.map(({ value }) => value), "float32", i)
  );

/** Holds draws from a space to the interpreter, and gives the calls that they made. */
async function callsOfDraws(space, target, count) {
  const calls = new Set();
  const random = new Random(1);
  for (const func of [matmul({ rows: 19 }), blur(), softmax()]) {
    const expected = tir.interpret(func, ...inputsOf(func));
    const candidates = Array.from({ length: count }, () => drawCandidate(func, target, space, {}, random)).filter(
      Boolean,
    );
    assert(candidates.length > count / 2);
    for (const { trace } of candidates) {
      const sch = new Schedule(func);
      sch.replay(trace);
      assertTensorsClose(await (await build(sch, { target })).run(...inputsOf(func)), expected, 1e-4);
      trace.instructions.forEach(({ name }) => calls.add(name));
    }
  }
  return calls;
}

Deno.test("what the CPU's rules draw is right, and uses each of their primitives", async () => {
  const calls = await callsOfDraws(tuning.ruleSpace, WASM, 30);
  const wanted = [
    "computeInline",
    "rfactor",
    "cacheRead",
    "transformLayout",
    "computeAt",
    "reverseComputeAt",
    "decomposeReduction",
    "tensorize",
    "parallel",
    "vectorize",
    "unroll",
  ];
  assertEquals(wanted.filter((name) => !calls.has(name)), []);
});

Deno.test("what is drawn round the default schedule is right", () => callsOfDraws(tuning.aroundDefault, WASM, 15));

testRequiring(await webGpuAdapter(), "what the GPU's rules draw is right", async () => {
  const calls = await callsOfDraws(tuning.ruleSpace, Target.from("webgpu"), 8);
  assert(calls.has("bind") && calls.has("cacheRead"));
});

Deno.test("decisions give the same candidate again, and a mutator changes one of its own kind", () => {
  const func = matmul();
  const random = new Random(2);
  const parent = drawCandidate(func, WASM, tuning.ruleSpace, {}, random);
  assertEquals(
    tir.print(drawCandidate(func, WASM, tuning.ruleSpace, decisionsIn(parent), random).func),
    tir.print(parent.func),
  );
  for (
    const [name, kind] of [["tileSize", "tile"], ["computeLocation", "location"], ["parallel", "parallel"], [
      "unroll",
      "unroll",
    ]]
  ) {
    const decisions = tuning.mutators[name](parent, () => random.next());
    assertEquals(
      parent.choices.filter(({ label, decision }) => decisions[label] !== decision).map((choice) => choice.kind),
      [kind],
    );
  }
  assertEquals(tuning.mutators.threadBinding(parent, () => random.next()), undefined);
});

Deno.test("a user's own samples are mutated too, and a perfect tiling stays perfect", () => {
  const space = (sch) => {
    const [, , k] = sch.getLoops(sch.getBlock("C"));
    sch.split(k, sch.samplePerfectTile(k, 3));
  };
  const func = matmul();
  const random = new Random(3);
  const parent = drawCandidate(func, WASM, space, {}, random);
  const decisions = tuning.mutators.tileSize(parent, () => random.next());
  const [before, after] = [decisionsIn(parent), decisions].map((each) => each["samplePerfectTile 1"]);
  assert(String(before) !== String(after) && after.reduce((a, b) => a * b) === 70);
});

Deno.test("post-processors share a fetch among threads, and drop what is past a GPU's limits", () => {
  const bound = (threads) => (sch, block) => {
    if (block.name !== "C") return;
    const [i, j] = sch.getLoops(block);
    const [, thread] = sch.split(j, [null, threads]);
    sch.bind(i, "blockIdx.x");
    sch.bind(thread, "threadIdx.x");
    sch.computeAt(sch.cacheRead(block, "A", "shared"), thread);
  };
  const { rewriteCooperativeFetch, rewriteUnboundBlock, verifyGpuCode } = tuning.postprocessors;
  const draw = (threads) =>
    drawCandidate(
      matmul(),
      Target.from("webgpu"),
      tuning.postOrder([{ apply: bound(threads) }], [rewriteCooperativeFetch, rewriteUnboundBlock, verifyGpuCode]),
      {},
    );
  assertEquals(tir.print(draw(20).func).match(/threadIdx\.x/g).length, 3);
  assertEquals(draw(1024), undefined);
});
