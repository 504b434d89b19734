// Whatever the analyzer says of a random expression must hold at random points of a random scope.

import { assert, assertEquals } from "@std/assert";
import { fromPolynomial, linearIn, partition, toPolynomial } from "../../../tir/arith/polynomial.ts";
import { usesVariable } from "../../../tir/analysis/uses.ts";
import type { Expr, Var } from "../../../tir/expr.ts";
import { print } from "../../../tir/printer.ts";
import { lanesAt, type Point, Random, RandomScope, valueAt } from "./random_expr.ts";

const SCOPES = 250;

type Check = (point: Point) => boolean;

/** `claim` gives what it claims, in words and as a check, or nothing if it has no claim to make. */
function holdsEverywhere(claim: (random: Random, scope: RandomScope) => [string, Check] | undefined): void {
  let checks = 0;
  for (let seed = 0; seed < SCOPES; seed++) {
    const random = new Random(seed);
    const scope = new RandomScope(random);
    const points = scope.points(30);
    for (let round = 0; round < 6 && points.length > 0; round++) {
      const [text, check] = claim(random, scope) ?? [];
      if (!check) continue;
      const bad = points.find((point) => !check(point));
      assertEquals(bad && `seed ${seed}: ${text}\n${scope.describe(bad)}`, undefined);
      checks += points.length;
    }
  }
  assert(checks > SCOPES, `only ${checks} checks were made`);
}

function anyExpr(random: Random, { leaves }: RandomScope): Expr {
  const depth = 1 + random.below(3);
  return random.below(4) === 0 ? random.vector(leaves, depth - 1) : random.index(leaves, depth);
}

function sameValue(before: Expr, after: Expr): [string, Check] {
  const check: Check = (point) => lanesAt(before, point).join() === lanesAt(after, point).join();
  return [`${print(before)} is ${print(after)}`, check];
}

Deno.test("simplifying keeps an integer's value", () => {
  holdsEverywhere((random, scope) => {
    const expr = anyExpr(random, scope);
    return sameValue(expr, scope.analyzer.simplify(expr));
  });
});

Deno.test("simplifying keeps a condition's value", () => {
  holdsEverywhere((random, { leaves, analyzer }) => {
    const condition = random.condition(leaves, 1 + random.below(2));
    return sameValue(condition, analyzer.simplify(condition));
  });
});

Deno.test("a polynomial has its expression's value", () => {
  holdsEverywhere((random, { leaves }) => {
    const index = random.index(leaves, 4);
    return sameValue(index, fromPolynomial(toPolynomial(index)));
  });
});

Deno.test("the parts of an index add up to it, and keep clear of the variable", () => {
  holdsEverywhere((random, { leaves }) => {
    const index = random.index(leaves, 2);
    const chosen = random.pick(leaves) as Var<"int32">;
    const { outer, inner } = partition(index, new Set([chosen]));
    const line = linearIn(index, chosen);
    assert([outer, ...Object.values(line ?? {})].every((part) => !usesVariable(part, chosen)));
    return sameValue(index, line && random.below(2) ? line.stride.mul(chosen).add(line.rest) : outer.add(inner));
  });
});

Deno.test("an interval holds every value", () => {
  holdsEverywhere((random, scope) => {
    const expr = anyExpr(random, scope);
    const { min, max } = scope.analyzer.interval(expr);
    return [`${min} <= ${print(expr)} <= ${max}`, (at) => lanesAt(expr, at).every((x) => min <= x && x <= max)];
  });
});

Deno.test("a modular set holds every value", () => {
  holdsEverywhere((random, scope) => {
    const expr = anyExpr(random, scope);
    const { coefficient, base } = scope.analyzer.modular(expr);
    const fits = (value: number): boolean => coefficient === 0 ? value === base : (value - base) % coefficient === 0;
    return [`${print(expr)} is ${coefficient}k + ${base}`, (point) => lanesAt(expr, point).map(Number).every(fits)];
  });
});

Deno.test("what is proved is true, even just past where it stops being so", () => {
  holdsEverywhere((random, scope) => {
    const a = random.index(scope.leaves, 1 + random.below(2));
    const b = random.index(scope.leaves, random.below(3));
    const [sample] = scope.points(10);
    // An offset that makes the two sides meet at some point leaves no slack to hide an error in.
    const offset = sample ? (valueAt(a, sample) - valueAt(b, sample) + random.below(2)) | 0 : 0;
    const condition = a.lt(b.add(offset));
    if (!scope.analyzer.canProve(condition)) return undefined;
    return [print(condition), (point) => [point, sample ?? point].every((at) => valueAt(condition, at) === 1)];
  });
});
