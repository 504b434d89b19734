import { assert, assertEquals } from "@std/assert";
import { freeVariables, usesVariable } from "../../../tir/analysis/uses.ts";
import { Analyzer } from "../../../tir/arith/analyzer.ts";
import type { Range } from "../../../tir/arith/reasoner.ts";
import { extremeOf, spanOf } from "../../../tir/arith/span.ts";
import { buffer } from "../../../tir/buffer.ts";
import { ceilDiv, checkedIndex, int32, load, sizeVariable, variable } from "../../../tir/build_expr.ts";
import type { Index, Var } from "../../../tir/expr.ts";
import { print } from "../../../tir/printer.ts";
import { type Point, Random, RandomScope, valueAt } from "./random_expr.ts";

const [H, K] = ["H", "K"].map(sizeVariable);
const [y, dy, k, ax] = ["y", "dy", "k", "ax"].map((name) => variable(name));
const outer = new Analyzer().withRange(y, int32(0), ceilDiv(H, 16));
const row = y.mul(16).add(dy);
const data = load(buffer("A", "int32", [100]), [y]);

function ranges(...extents: [Var, Index | number][]): Map<Var, Range> {
  return new Map(extents.map(([counter, extent]) => [counter, { min: int32(0), extent: int32(extent) }]));
}

/** Also checks that a producer which fills the span does not widen it. */
function spans(indices: Index[], inner: Map<Var, Range>, base: Index | number, extent: Index | number): void {
  const expected = [base, extent].map((index) => print(outer.simplify(int32(index))));
  const span = spanOf(indices, inner, outer);
  assert(span);
  assertEquals([print(span.base), print(span.extent)], expected);
  const withProducer = new Map([...inner, ...ranges([ax, span.extent])]);
  for (const all of [[span.base.add(ax), ...indices], [...indices, span.base.add(ax)]]) {
    const again = spanOf(all, withProducer, outer);
    assertEquals(again && [print(again.base), print(again.extent)], expected);
  }
}

Deno.test("a stencil needs its tile and a halo", () => {
  spans([row.add(1), row.sub(1), row], ranges([dy, 16]), y.mul(16).sub(1), 18);
  spans([row.mul(2).add(k)], ranges([dy, 16], [k, 3]), y.mul(32), 33);
  spans([H.sub(1).sub(row)], ranges([dy, 16]), H.sub(y.mul(16)).sub(16), 16);
});

Deno.test("an extent may be written in sizes, but never in outer variables", () => {
  spans([k], ranges([k, K]), 0, K);
  spans([row.add(k)], ranges([dy, 16], [k, K]), y.mul(16), K.add(15));
  spans([row], ranges([dy, H.sub(y.mul(16)).min(16)]), y.mul(16), 16);
  spans([k], ranges([k, y.add(1)]), 0, ceilDiv(H, 16));
});

Deno.test("quotients and remainders have spans", () => {
  spans([y.floorDiv(7).mul(4).add(dy)], ranges([dy, 4]), y.floorDiv(7).mul(4), 4);
  spans([row.floorDiv(8)], ranges([dy, 16]), y.mul(2), 2);
  spans([row.floorDiv(7)], ranges([dy, 16]), y.mul(16).floorDiv(7), 4);
  spans([row.floorMod(30)], ranges([dy, 16]), 0, 30);
  spans([row.floorMod(64)], ranges([dy, 16]), y.floorMod(4).mul(16), 16);
  spans([row.floorMod(H)], ranges([dy, 16]), 0, H);
});

Deno.test("clamped reads get the affine window, or the whole axis if that is smaller", () => {
  const clamp = (index: Index): Index => index.max(0).min(H.sub(1));
  spans([clamp(row.sub(1)), clamp(row), clamp(row.add(1))], ranges([dy, 16]), y.mul(16).sub(1), 18);
  spans([clamp(row.add(k).sub(2))], ranges([dy, 16], [k, 5]), y.mul(16).sub(2), 20);
  spans([clamp(k.sub(1)), clamp(k.add(1))], ranges([k, H]), 0, H);
});

Deno.test("an index from data spans what its check allows, and no base reads memory", () => {
  spans([checkedIndex(data, K, "an axis")], ranges(), 0, K);
  spans([data.floorMod(5).add(y)], ranges(), y, 5);
  assertEquals(spanOf([data], ranges(), outer), undefined);
  assertEquals(spanOf([k], ranges([k, data]), outer), undefined);
});

Deno.test("an empty loop does not hide an access outside it", () => {
  const span = spanOf([k, int32(0)], ranges([k, K]), new Analyzer());
  assertEquals(span && valueAt(span.extent, new Map([[K, 0]])), 1);
});

Deno.test("an index that may wrap has neither span nor extreme", () => {
  const hash = k.mul(1103515245);
  assertEquals(spanOf([hash], ranges([k, K]), outer), undefined);
  assertEquals(extremeOf(hash, ranges([k, 10]), "max", outer), undefined);
});

Deno.test("the extremes of an affine index are attained, in a triangle too", () => {
  const triangle = new Map([...ranges([dy, K]), [k, { min: dy, extent: K.sub(dy) }]]);
  const extremes = (index: Index) =>
    (["min", "max"] as const).map((side) => print(extremeOf(index, triangle, side, outer)!));
  assertEquals(extremes(k.sub(dy)), ["0", "K - 1"]);
  assertEquals(extremes(y.sub(k)), [print(outer.simplify(y.sub(K).add(1))), "y"]);
});

Deno.test("random indices stay within their spans and extremes", () => {
  let found = 0;
  for (let seed = 0; seed < 400; seed++) {
    const random = new Random(seed);
    const scope = new RandomScope(random);
    const [n, m] = scope.leaves;
    const inner = ranges([dy, random.pick([4, 16, m])], [k, random.pick([3, n, dy.add(1)])]);
    const leaves = [...scope.leaves.slice(4), m, dy, dy, dy, k, k];
    const first = random.index(leaves, 1 + random.below(3));
    const indices = [first, random.pick([first.add(2), first.max(0).min(n), random.index(leaves, 1)])];
    const span = spanOf(indices, inner, scope.analyzer);
    const [least, greatest] = (["min", "max"] as const).map((side) => extremeOf(first, inner, side, scope.analyzer));
    assert([span?.base, least, greatest].every((index) => !index || !usesVariable(index, new Set(inner.keys()))));
    assert(!span || [...freeVariables(span.extent)].every((used) => used.isSize));
    if (span) found++;

    const enter = (point: Point): boolean =>
      [...inner].every(([counter, { extent }]) =>
        valueAt(extent, point) > 0 && point.set(counter, random.within(valueAt(extent, point)))
      );
    for (const point of scope.points(30).filter(enter)) {
      const at = (index: Index): number => valueAt(index, point);
      const inSpan = (index: Index) =>
        !span || (at(index.sub(span.base)) >= 0 && at(index.sub(span.base)) < at(span.extent));
      if (indices.every(inSpan) && at(least ?? first) <= at(first) && at(first) <= at(greatest ?? first)) continue;
      const parts = [...indices, span?.base, span?.extent, least, greatest].map((index) => index && print(index));
      throw new Error(`seed ${seed}: ${parts.join("; ")}\n${scope.describe(point)}`);
    }
  }
  assert(found > 200, `only ${found} spans were found`);
});
