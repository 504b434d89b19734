import { assert, assertEquals } from "@std/assert";
import { Analyzer } from "../../../tir/arith/analyzer.ts";
import { headOf } from "../../../tir/arith/rules/rule.ts";
import { RULES } from "../../../tir/arith/rules/table.ts";
import { int32, sizeVariable, variable } from "../../../tir/build_expr.ts";
import type { Scalar } from "../../../tir/dtype.ts";
import type { Var } from "../../../tir/expr.ts";
import { print } from "../../../tir/printer.ts";
import { lanesAt, type Point, Random } from "./random_expr.ts";

const n = sizeVariable("n");
const [i, j, k, x, y] = ["i", "j", "k", "x", "y"].map((name) => variable(name));
const f = variable("f", "float32");
const p = variable("p", "bool");
const analyzer = new Analyzer()
  .withRange(i, int32(0), int32(84))
  .withRange(j, int32(0), int32(8))
  .withRange(k, int32(0), n);

const FLOATS = [0, -0, NaN, Infinity, -Infinity, 1, -1.5, 0.1, 3.4e38, 1e-45, -1.2e-38].map(Math.fround);

function randomPoint(random: Random): Point {
  const size = random.pick([1, 2, 7, 8, 100, 2 ** 30]);
  return new Map<Var, Scalar>([
    [n, size],
    [i, random.within(84)],
    [j, random.within(8)],
    [k, random.within(size)],
    [x, random.int()],
    [y, random.int()],
    [f, random.pick(FLOATS)],
    [p, random.below(2)],
  ]);
}

for (const [seed, rule] of RULES.entries()) {
  Deno.test(`rule: ${rule.name}`, () => {
    const before = rule.example({ i, j, k, n, x, y, f, p });
    assert(rule.on.includes(headOf(before)), `the rule is not listed for ${print(before)}`);
    const after = rule.rewrite(before, analyzer);
    assert(after, `the rule does not rewrite ${print(before)}`);
    assertEquals([after.dtype, after.lanes], [before.dtype, before.lanes]);
    const random = new Random(seed);
    for (let round = 0; round < 200; round++) {
      const point = randomPoint(random);
      const expected = lanesAt(before, point);
      const actual = lanesAt(after, point);
      const same = actual.every((lane, position) => Object.is(lane, expected[position]));
      assert(same, `${print(before)} is ${expected}, but ${print(after)} is ${actual}, at ${[...point.values()]}`);
    }
  });
}
