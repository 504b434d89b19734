import { assert, assertEquals } from "@std/assert";
import { Analyzer } from "../../../tir/arith/analyzer.ts";
import { buffer } from "../../../tir/buffer.ts";
import { ceilDiv, checkedIndex, int32, load, ramp, select, sizeVariable, variable } from "../../../tir/build_expr.ts";
import type { Condition, Index, Var } from "../../../tir/expr.ts";
import { print } from "../../../tir/printer.ts";

const [n, m, p] = ["n", "m", "p"].map(sizeVariable);
const [i, j, x] = ["i", "j", "x"].map((name) => variable(name));
const data = load(buffer("A", "int32", [4]), [0]);

function loops(...ranges: [Var, Index | number][]): Analyzer {
  return ranges.reduce((outer, [counter, extent]) => outer.withRange(counter, int32(0), int32(extent)), new Analyzer());
}

function proves(analyzer: Analyzer, ...conditions: Condition[]): void {
  for (const condition of conditions) assert(analyzer.canProve(condition), `not proved: ${print(condition)}`);
}

function leavesOpen(analyzer: Analyzer, ...conditions: Condition[]): void {
  for (const condition of conditions) assert(!analyzer.canProve(condition), `wrongly proved: ${print(condition)}`);
}

Deno.test("the rows of a tail tile are decided one by one", () => {
  const tail = loops([i, 84]).assuming(i.mul(6).add(5).lt(500).not());
  proves(tail, i.mul(6).add(1).lt(500), i.mul(6).add(2).lt(500).not());
});

Deno.test("a strided window stays inside its input", () => {
  const window = loops([i, n.sub(3).floorDiv(2).add(1)], [j, 3]);
  proves(window, i.mul(2).add(j).lt(n));
  leavesOpen(window, i.mul(2).add(j).add(1).lt(n));
});

Deno.test("tiles and elements of a symbolic axis bound each other", () => {
  proves(loops([i, ceilDiv(n, 8)]), i.mul(8).lt(n));
  leavesOpen(loops([i, ceilDiv(n, 8)]), i.mul(8).add(1).lt(n));
  proves(loops([j, n]), j.floorDiv(8).lt(ceilDiv(n, 8)));
  const padded = ceilDiv(n, 8).mul(8);
  proves(loops([i, ceilDiv(padded, 8)], [j, 8]), i.mul(8).add(j).lt(padded));
});

Deno.test("padding conditions and clamps keep an index in range", () => {
  const inRange = (index: Index): Condition => index.ge(0).and(index.lt(n));
  proves(new Analyzer().assuming(x.ge(1).and(x.lt(n.add(1)))), inRange(x.sub(1)));
  proves(new Analyzer().assuming(x.lt(1).or(x.gt(n)).not()), inRange(x.sub(1)));
  proves(new Analyzer().assuming(n.ge(1)), inRange(x.max(0).min(n.sub(1))), inRange(x.floorMod(n)));
  leavesOpen(new Analyzer(), inRange(x.max(0).min(n.sub(1))), inRange(x.floorMod(n)));
  proves(loops([i, n]).assuming(n.ge(3)), inRange(select(i.lt(2), int32(2).sub(i), i.sub(2))));
  proves(new Analyzer(), inRange(checkedIndex(data, n, "an axis")));
});

Deno.test("the parts of a fused index lie in their axes", () => {
  proves(loops([i, n.mul(m)]), i.floorDiv(m).lt(n), i.floorDiv(m).ge(0), i.floorMod(m).lt(m), m.ge(1));
  proves(loops([i, n.mul(m).mul(p)]), i.floorDiv(p).floorDiv(m).lt(n), i.floorDiv(m.mul(p)).lt(n));
  const fused = i.mul(8).add(j);
  proves(loops([i, ceilDiv(n.mul(m), 8)], [j, 8]).assuming(fused.lt(n.mul(m))), fused.floorDiv(m).lt(n));
  leavesOpen(loops([i, n.mul(m)]), i.floorDiv(m).lt(m), i.floorDiv(m).add(1).lt(n));
});

Deno.test("a flat index lies in its buffer, if the element count is trusted", () => {
  const inside = i.mul(m).add(j).lt(n.mul(m));
  proves(loops([i, n], [j, m]).withCount(n.mul(m)), inside);
  leavesOpen(loops([i, n], [j, m]), inside, n.mul(m).ge(0));
});

Deno.test("nothing is proved that wrapping would break", () => {
  const hash = i.mul(1103515245).add(12345);
  leavesOpen(loops([i, 100]), hash.ge(0), hash.mod(7).ge(0), x.lt(x.add(1)), n.mul(4).ge(0));
  proves(loops([i, 100]), hash.floorMod(7).ge(0), hash.sub(12345).eq(i.mul(1103515245)));
  leavesOpen(loops([i, n]), hash.add(hash.floorMod(1)).ge(0), hash.div(1).ge(0));
  proves(new Analyzer().assuming(x.lt(i)), x.lt(x.add(1)));
  assertEquals(loops([i, 100]).interval(hash), { min: -(2 ** 31), max: 2 ** 31 - 1 });
  assertEquals(loops([i, 100]).modular(x.mul(12).add(7)), { coefficient: 4, base: 3 });
  assertEquals(loops([i, 100]).modular(i.mul(12).add(7)), { coefficient: 12, base: 7 });
});

Deno.test("the loops of a huge matmul do not overflow the analysis", () => {
  const analyzer = loops([i, 8192], [j, 14336], [x, 8192]);
  assertEquals(analyzer.interval(i.mul(14336).add(j)), { min: 0, max: 8192 * 14336 - 1 });
  leavesOpen(analyzer, i.mul(14336).add(j).mul(8192).add(x).ge(0));
});

Deno.test("no fact about memory is kept, though one expression reads one value", () => {
  leavesOpen(new Analyzer().assuming(data.lt(5)), data.lt(5));
  leavesOpen(new Analyzer().withLet(x, data), x.eq(data));
  leavesOpen(loops([i, data]), i.lt(data));
  proves(loops([i, data]), i.ge(0), data.sub(data).eq(0));
});

Deno.test("bindings and remainders are remembered", () => {
  const bound = loops([i, n]).withLet(x, i.add(1));
  proves(bound, x.le(n));
  assert(bound.canProveEqual(x.sub(i), int32(1)));
  assertEquals(new Analyzer().assuming(n.floorMod(8).eq(0)).modular(n), { coefficient: 8, base: 0 });
});

Deno.test("a vector condition is proved for all lanes or not at all", () => {
  const analyzer = loops([i, n.floorDiv(4)]);
  proves(analyzer, ramp(i.mul(4), 1, 4).lt(n));
  leavesOpen(analyzer, ramp(i.mul(4), 1, 8).lt(n), ramp(int32(-1), 1, 4).ne(0), ramp(int32(0), 2 ** 30, 5).ge(0));
});
