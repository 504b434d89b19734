// The algebra of extents, against plain arithmetic on the same numbers.

import { assert, assertEquals } from "@std/assert";
import { te } from "../../../mod.ts";
import * as dim from "../../../relay/shape/dim.ts";
import { seededRandom } from "../../support/tensors.ts";

const SIZES = ["a", "b", "c"].map((name) => te.sizeVar(name));
const [a, b] = SIZES;
const VALUES = [0, 1, 2, 3, 7, 12, 101];

/** Each takes two extents and a small constant, and is given beside what it means. */
const OPERATIONS = [
  [dim.add, (x, y) => x + y],
  [dim.sub, (x, y) => x - y],
  [dim.mul, (x, y) => x * y],
  [dim.min, (x, y) => Math.min(x, y)],
  [dim.max, (x, y) => Math.max(x, y)],
  [(x, _, k) => dim.floorDiv(x, k), (x, _, k) => Math.floor(x / k)],
  [(x, _, k) => dim.ceilDiv(x, k), (x, _, k) => Math.ceil(x / k)],
  [(x, y) => dim.floorDiv(x, dim.max(y, 1)), (x, y) => Math.floor(x / Math.max(y, 1))],
  [dim.whetherLess, (x, y) => Number(x < y)],
  [dim.whetherEqual, (x, y) => Number(x === y)],
];

const picker = (random) => (list) => list[Math.floor(random() * list.length)];

function draw(pick, depth) {
  if (depth === 0) {
    const leaf = pick([...SIZES, ...SIZES, 0, 1, 4]);
    return { extent: leaf, at: (values) => values.get(leaf) ?? leaf };
  }
  const [build, meaning] = pick(OPERATIONS);
  const x = draw(pick, depth - 1);
  const y = draw(pick, pick([0, depth - 1]));
  const k = pick([2, 3, 4, 6]);
  return { extent: build(x.extent, y.extent, k), at: (values) => meaning(x.at(values), y.at(values), k) + 0 };
}

Deno.test("a simplified extent keeps its value, and what is proved of two holds", () => {
  const pick = picker(seededRandom(5));
  let proved = 0;
  for (let round = 0; round < 400; round++) {
    const x = draw(pick, 3);
    const y = draw(pick, 2);
    const isAtMost = dim.isAtMost(y.extent, x.extent);
    proved += Number(isAtMost);
    for (let point = 0; point < 12; point++) {
      const values = new Map(SIZES.map((size) => [size, pick(VALUES)]));
      const label = `${dim.show(y.extent)} and ${dim.show(x.extent)} at ${[...values.values()]}`;
      assertEquals(dim.substitution((size) => values.get(size))(x.extent) + 0, x.at(values), label);
      assert(!isAtMost || y.at(values) <= x.at(values), label);
    }
  }
  assert(proved > 40);
});

Deno.test("sums, products and quotients of sizes are known not to be negative, and a difference is not", () => {
  for (const extent of [dim.add(a, b), dim.mul(2, a), dim.mul(a, b), dim.floorDiv(dim.mul(a, 2), 3)]) {
    assert(dim.isAtMost(0, extent), dim.show(extent));
  }
  assert(dim.isAtMost(dim.floorDiv(dim.mul(a, 2), 3), a));
  assert(!dim.isAtMost(0, dim.sub(a, b)));
});

Deno.test("an extent does not wrap at 32 bits on its way to a small value", () => {
  const resampled = dim.floorDiv(dim.mul(a, 16000), 44100);
  assertEquals(dim.substitution(() => 308_700)(resampled), 112_000);
});
