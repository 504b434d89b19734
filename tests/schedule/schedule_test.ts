import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { tir } from "../../mod.ts";
import { ScheduleError } from "../../schedule/error.ts";
import { fmaTile } from "../../schedule/intrinsics/fma_tile.ts";
import { Schedule } from "../../schedule/schedule.ts";
import { printTrace } from "../../schedule/trace/trace.ts";
import { lowerBlocks } from "../../tir/transform/lower_blocks.ts";
import { matmul, rowSums, scale, softmax, twoStages } from "./programs.ts";
import { assertRefused, assertSameAnswer, blockNames, loopsOf } from "./same_answer.ts";

Deno.test("blocks are found by name and by dependence", () => {
  const sch = new Schedule(softmax(1, 2, 3));
  assertEquals(blockNames(sch), ["max", "exp", "sum", "Y"]);
  assertEquals(sch.getConsumers(sch.getBlock("exp")).map((block) => block.name), ["sum", "Y"]);
  assertEquals(sch.getProducers(sch.getBlock("sum")).map((block) => block.name), ["exp"]);
  assertRefused(sch, () => sch.getBlock("Z"), 'Use one of "max", "exp", "sum", "Y"');
});

Deno.test("a refusal says why, underlines the culprit, offers a way out, and is not traced", () => {
  const sch = new Schedule(rowSums(4, 8));
  const [, k] = loopsOf(sch, "S");
  const { trace } = sch;
  const { message } = assertThrows(() => sch.vectorize(k), ScheduleError);
  assertMatch(message, /^Cannot vectorize loop "k": block "S" reduces over it\n/);
  assertMatch(message, /for k in 0\.\.8:\n +\^+\n[^]*\nUse loop "i" instead/);
  assertEquals(sch.trace, trace);
});

Deno.test("stale, foreign and mistaken handles are refused", () => {
  const func = twoStages(4, 4);
  const sch = new Schedule(func);
  const C = sch.getBlock("C");
  const [i] = sch.getLoops(C);
  sch.split(i, [2, 2]);
  assertRefused(sch, () => sch.unroll(i), "was split, fused or removed");
  assertRefused(sch, () => sch.getLoops(new Schedule(func).getBlock("C")), "not a block of this schedule");
  assertRefused(sch, () => sch.unroll(C as never), 'block "C" is not a loop');
  assertRefused(sch, () => sch.unroll(undefined as never), "undefined is not a loop");

  const copy = sch.cacheRead(C, 0, "local");
  sch.computeInline(copy);
  assertEquals(sch.cacheRead(C, 0, "local").name, copy.name);
  assertRefused(sch, () => sch.getLoops(copy), "was inlined");
});

Deno.test("a function that is not made of blocks is one opaque block", () => {
  const func = lowerBlocks(rowSums(3, 4));
  const sch = new Schedule(func);
  assertEquals(sch.getBlocks().map((block) => sch.getLoops(block)), [[]]);
  assertSameAnswer(func, sch);
  assertThrows(() => new Schedule({} as never), TypeError, "needs a PrimFunc");
});

Deno.test("a trace replays, and prints as code that runs", () => {
  const func = matmul(6, 13, 4);
  const intrinsic = fmaTile(6, 8);
  const sch = new Schedule(func);
  const C = sch.getBlock("C");
  sch.padEinsum(C, [1, 8, 1]);
  const [i, j] = sch.getLoops(C);
  const [jo] = sch.split(j, [null, 8]);
  sch.reorder(jo, i);
  sch.reverseComputeAt(sch.getConsumers(C)[0], jo);
  sch.transformLayout(C, ["read", "B_pad"], (k, j) => [j.floorDiv(8), k, j.floorMod(8)]);
  sch.transformLayout(
    sch.cacheRead(C, "B_pad", "local"),
    ["read", 0],
    (p, k, j) => [tir.constant(1, "int32").sub(p), k, j],
  );
  sch.tensorize(C, intrinsic);

  const replayed = new Schedule(func);
  const rerun = new Schedule(func);
  replayed.replay(sch.trace);
  new Function("sch", "tir", "intrinsics", printTrace(sch.trace))(rerun, tir, { [intrinsic.name]: intrinsic });
  for (const other of [replayed, rerun]) {
    assertEquals(tir.print(other.func), tir.print(sch.func));
    assertEquals(printTrace(other.trace), printTrace(sch.trace));
  }
});

Deno.test("a trace that does not fit changes nothing", () => {
  const source = new Schedule(twoStages(4, 4));
  source.split(loopsOf(source, "C")[0], [2, 2]);
  source.split(loopsOf(source, "B")[1], [2, 2]);
  const wider = new Schedule(twoStages(4, 9));
  assertRefused(wider, () => wider.replay(source.trace), "multiply to 4");
  assertEquals(wider.trace.instructions, []);

  const flat = new Schedule(scale(4));
  loopsOf(flat, "B");
  assertRefused(wider, () => wider.replay(flat.trace), "getLoops gave 2 handles instead of 1");
});
