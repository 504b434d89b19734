import { assert, assertEquals, assertThrows } from "@std/assert";
import { te, tir } from "../../../mod.ts";
import { defineIntrinsic } from "../../../schedule/intrinsics/define.ts";
import { fmaTile } from "../../../schedule/intrinsics/fma_tile.ts";
import { Schedule } from "../../../schedule/schedule.ts";
import type { LoopHandle } from "../../../schedule/handles.ts";
import { lowerTensorized } from "../../../tir/transform/lower_intrinsic_tiles.ts";
import { matmul, scale, twoStages } from "../programs.ts";
import { assertRefused, assertSameAnswer, loopsOf } from "../same_answer.ts";

/** Tiles C by 3×8, and gives the loops io, jo, k, ii, ji. */
function tile(sch: Schedule): LoopHandle[] {
  const [i, j, k] = loopsOf(sch, "C");
  const [io, ii] = sch.split(i, [null, 3]);
  const [jo, ji] = sch.split(j, [null, 8]);
  sch.reorder(io, jo, k, ii, ji);
  return [io, jo, k, ii, ji];
}

Deno.test("whole tiles run the implementation, and the tail runs the loops", () => {
  // It triples instead of doubling, which shows where it ran.
  const marker = defineIntrinsic(
    scale(16),
    ([a, b], { loop }) => [loop(16, (i) => [b.store([i], a.load([i]).mul(3))])],
  );
  const sch = new Schedule(scale(70));
  sch.tensorize(sch.split(loopsOf(sch, "B")[0], [null, 16])[1], marker);
  const [{ data }] = tir.interpret(lowerTensorized(sch.func), { data: new Float32Array(70).fill(1), shape: [70] });
  assertEquals(data, new Float32Array(70).fill(3).fill(2, 64));
});

Deno.test("the FMA tile computes a product of any size, decomposed or not", () => {
  for (const decomposes of [false, true]) {
    const func = matmul(te.sizeVar("m"), te.sizeVar("n"), te.sizeVar("d"));
    const sch = new Schedule(func);
    const [io, , k] = tile(sch);
    if (decomposes) sch.decomposeReduction(sch.getBlock("C"), k);
    sch.tensorize(k, fmaTile(3, 8));
    sch.parallel(io);
    for (const [m, n, d] of [[6, 16, 2], [7, 19, 3], [3, 8, 0], [1, 1, 1]]) assertSameAnswer(func, sch, { m, n, d });
  }
});

Deno.test("the FMA tile matches a packed operand, a split depth, and a depth loop that is innermost", () => {
  const func = matmul(6, 13, 10);
  const sch = new Schedule(func);
  const C = sch.getBlock("C");
  sch.padEinsum(C, [1, 8, 1]);
  sch.transformLayout(C, ["read", 1], (k, j) => [j.floorDiv(8), k, j.floorMod(8)]);
  const [, , k, ii, ji] = tile(sch);
  const [, ki] = sch.split(k, [null, 4]);
  sch.reorder(ii, ji, ki);
  sch.tensorize(C, fmaTile(3, 8));
  assert(sch.get(ii).intrinsic);
  assertSameAnswer(func, sch);
});

Deno.test("a mismatch is shown", () => {
  const sch = new Schedule(matmul(6, 16, 4));
  const [, jo, k] = tile(sch);
  assertRefused(sch, () => sch.tensorize(k, fmaTile(6, 8)), "needs spatial loops of extents [6, 8], but found [3, 8]");
  assertRefused(sch, () => sch.tensorize(jo, undefined as never), "not an intrinsic");

  const other = new Schedule(twoStages(2, 4));
  const double = defineIntrinsic(
    scale(4),
    ([a, b]) => [b.store([tir.ramp(0, 1, 4)], a.load([tir.ramp(0, 1, 4)]).mul(2))],
  );
  assertRefused(other, () => other.tensorize(other.getBlock("C"), double), "* 2.0, but found");
  const [outer, inner] = other.split(loopsOf(other, "B")[1], [4, 2]);
  other.reorder(inner, outer);
  assertRefused(other, () => other.tensorize(outer, double), "every tile is cut short");
});

Deno.test("a tensorized nest is frozen", () => {
  const sch = new Schedule(matmul(6, 16, 4));
  const C = sch.getBlock("C");
  const copy = sch.cacheRead(C, 0, "local");
  const [, jo, k, ii, ji] = tile(sch);
  sch.tensorize(k, fmaTile(3, 8));
  const calls = [
    () => sch.split(ji, [2, 4]),
    () => sch.reorder(k, jo),
    () => sch.unroll(ii),
    () => sch.computeAt(copy, k),
  ];
  for (const call of calls) assertRefused(sch, call, 'loop "k" is tensorized');
  const blocked = (i: tir.Index, k: tir.Index) => [k.floorDiv(2), i, k.floorMod(2)];
  assertRefused(sch, () => sch.transformLayout(copy, ["write", 0], blocked), "would not match");
});

Deno.test("a bad intrinsic is refused when it is defined", () => {
  assertThrows(() => defineIntrinsic(twoStages(2, 2), () => []), TypeError, "one stage");
  assertThrows(
    () => defineIntrinsic(scale(4), ([a, b]) => [b.store([4], a.load([0]))]),
    RangeError,
    "outside the range",
  );
  assertThrows(() => fmaTile(6, 6), RangeError, "multiple of 4");
});
