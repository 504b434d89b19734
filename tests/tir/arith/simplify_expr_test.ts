import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { sameExpr } from "../../../tir/analysis/expr_key.ts";
import { nodeCount } from "../../../tir/analysis/uses.ts";
import { Analyzer } from "../../../tir/arith/analyzer.ts";
import { buffer, flatIndex } from "../../../tir/buffer.ts";
import * as build from "../../../tir/build_expr.ts";
import { ceilDiv, checkedIndex, int32, load, ramp, sizeVariable, variable } from "../../../tir/build_expr.ts";
import type { Expr, Index } from "../../../tir/expr.ts";
import { evaluate } from "../../../tir/interpreter.ts";
import { print } from "../../../tir/printer.ts";
import { someExpr } from "../../../tir/traverse.ts";

const [n, m, p, q] = ["n", "m", "p", "q"].map(sizeVariable);
const [io, ii, ax, x] = ["io", "ii", "ax", "x"].map((name) => variable(name));
const f = variable("f", "float32");
const A = buffer("A", "int32", [100]);
const tiled = new Analyzer()
  .withRange(io, int32(0), int32(84))
  .withRange(ii, int32(0), int32(8))
  .withRange(ax, int32(0), int32(128));

function simplifies(before: Expr, after: Expr, analyzer: Analyzer = tiled): void {
  const actual = analyzer.simplify(before);
  assert(sameExpr(actual, after), `${print(before)} became ${print(actual)}, not ${print(after)}`);
}

function stays(expr: Expr): void {
  assertStrictEquals(tiled.simplify(expr), expr);
}

Deno.test("sums put outer variables first, subtract negative terms and end in the constant", () => {
  simplifies(int32(3).add(ii).add(io.mul(8)).sub(5), io.mul(8).add(ii).sub(2));
  simplifies(io.neg().add(ii), ii.sub(io));
  simplifies(io.neg().add(7), int32(7).sub(io));
  simplifies(n.mul(io.add(1)).sub(n), io.mul(n));
});

Deno.test("division takes a tiled index apart", () => {
  simplifies(io.mul(8).add(ii).floorDiv(8), io);
  simplifies(io.mul(8).add(ii).floorMod(8), ii);
  simplifies(io.mul(8).add(ii).div(8), io);
  simplifies(io.mul(128).add(ax).floorDiv(8), io.mul(16).add(ax.floorDiv(8)));
  simplifies(x.floorDiv(4).floorDiv(3), x.floorDiv(12));
  const flat = new Analyzer().withCount(n.mul(m)).withRange(io, int32(0), n).withRange(ii, int32(0), m);
  simplifies(io.mul(m).add(ii).floorDiv(m), io, flat);
  simplifies(io.mul(m).add(ii).floorMod(m), ii, flat);
});

Deno.test("division is left alone where it may wrap or truncate", () => {
  stays(ii.add(x.mul(8)).floorDiv(8));
  stays(io.mul(1103515245).add(12345).floorMod(7));
  stays(x.floorDiv(n).mul(n).add(x.floorMod(n)));
  const truncated = new Analyzer().withRange(x, int32(-5), int32(10)).simplify(x.mul(6).add(3).div(6));
  assertEquals(evaluate(truncated, new Map([[x, -2]])), -1);
});

const SHAPES: (Index | number)[][] = [
  [3, 56, 56],
  [5, 7, 3],
  [2, 6, 5, 4],
  [1, 64, 7, 12],
  [3, 1, 16, 2],
  [n, m],
  [n, m, p],
  [n, m, p, q],
  [n, 3, m, 4],
  [n, 64, 7, 7],
  [2, n, 16, m],
  [n, m.sub(2), p.sub(2)],
  [n, ceilDiv(m, 2), ceilDiv(p, 2)],
];

for (const shape of SHAPES.map((extents) => extents.map(int32))) {
  Deno.test(`fusing, splitting and flattening [${shape.map((extent) => print(extent))}] gives the fused index`, () => {
    const product = (extents: Index[]): Index => extents.reduce((a, b) => a.mul(b), int32(1));
    const fused = io.mul(8).add(ii);
    const outside = shape.reduce((known, extent) => known.assuming(extent.ge(0)), new Analyzer());
    const tiles = [outside, outside.withCount(product(shape))].map((known) =>
      known.withRange(io, int32(0), known.simplify(ceilDiv(product(shape), 8))).withRange(ii, int32(0), int32(8))
    );
    const stepwise = shape.map((_, axis) => shape.slice(axis + 1).reduceRight((rest, by) => rest.floorDiv(by), fused));
    const atOnce = shape.map((_, axis) => fused.floorDiv(product(shape.slice(axis + 1))));
    for (const analyzer of tiles.flatMap((tile) => [tile, tile.assuming(fused.lt(product(shape)))])) {
      for (const quotients of [stepwise, atOnce]) {
        const indices = quotients.map((index, axis) => axis === 0 ? index : index.floorMod(shape[axis]));
        simplifies(flatIndex(buffer("B", "float32", shape), indices.map((i) => analyzer.simplify(i))), fused, analyzer);
      }
    }
  });
}

Deno.test("conditions are decided, pruned and kept readable", () => {
  simplifies(ii.lt(n.sub(io.mul(8))), io.mul(8).add(ii).lt(n));
  simplifies(io.mul(6).add(5).lt(500), io.lt(83));
  simplifies(ii.sub(1).ge(0).and(ii.sub(1).lt(8)), int32(0).lt(ii));
  simplifies(io.lt(n).and(io.add(3).lt(n)), io.add(3).lt(n));
  simplifies(io.lt(n).and(n.le(io)), build.FALSE);
  simplifies(io.lt(n).or(n.le(io)), build.TRUE);
  simplifies(build.ifThenElse(io.lt(n), io.min(n), ii.min(8)), build.ifThenElse(io.lt(n), io, ii));
});

Deno.test("both values of a select are read, so neither may assume its condition", () => {
  stays(build.select(x.lt(100), load(A, [x.min(99)]), 0));
});

Deno.test("a ramp survives arithmetic, and division only where its lanes do not wrap", () => {
  simplifies(ramp(ii, 1, 4).mul(2).add(io), ramp(io.add(ii.mul(2)), 2, 4));
  simplifies(ramp(io.mul(4), 1, 4).floorDiv(8), build.broadcast(io.floorDiv(2), 4));
  simplifies(ramp(io.mul(4), 1, 4).floorMod(8), ramp(io.floorMod(2).mul(4), 1, 4));
  simplifies(ramp(io.mul(4), 1, 4).lt(336), build.broadcast(build.TRUE, 4));
  assertEquals(evaluate(tiled.simplify(ramp(10, 1, 4).floorMod(12))), [10, 11, 0, 1]);
});

Deno.test("floats are neither regrouped nor cancelled", () => {
  for (const expr of [f.sub(f), f.mul(0), f.eq(f), f.add(0), f.add(1).add(2), f.div(3), f.lt(1).not()]) stays(expr);
  stays(f.div(2 ** -149));
  simplifies(f.div(4).mul(1), f.mul(0.25));
});

Deno.test("a check outlives the arithmetic that knows its value", () => {
  const check = checkedIndex(load(A, [io]), int32(1), "an axis");
  for (const index of [check.floorDiv(8), check.mul(0), check.sub(check), check.max(5), check.mul(4).floorMod(4)]) {
    assert(someExpr(tiled.simplify(index), ({ kind }) => kind === "checkedIndex"), print(index));
  }
});

Deno.test("products are multiplied out only while that is cheap", () => {
  const power = Array.from({ length: 20 }, (_, k) => variable(`v${k}`).add(k + 1)).reduce((a, b) => a.mul(b));
  assert(nodeCount(tiled.simplify(power)) <= 4 * nodeCount(power));
  stays(load(A, [io]).add(load(A, [ii]).sub(3).mul(load(A, [0]).sub(5))));
});
