import { assertEquals, assertThrows } from "@std/assert";
import { tir } from "../../mod.ts";

Deno.test("blocking channels rounds the shape up, and each index comes back", () => {
  const blocking = new tir.BijectiveLayout("NCHW", "NCHW16c");
  assertEquals(blocking.forwardShape([1, 33, 7, 5]), [1, 3, 7, 5, 16]);
  assertEquals(blocking.backwardShape([1, 3, 7, 5, 16]), [1, 48, 7, 5]);
  for (let c = 0; c < 33; c++) {
    const there = blocking.forwardIndex([0, c, 6, 4]);
    assertEquals([there, blocking.backwardIndex(there)], [[0, c >> 4, 6, 4, c % 16], [0, c, 6, 4]]);
  }
});

Deno.test("two blocked layouts map to each other, on expressions too", () => {
  const outer = tir.variable("C");
  const inner = tir.variable("c");
  const reblocking = new tir.BijectiveLayout("NC4c", "C8cN");
  assertEquals(reblocking.forwardIndex([5, 3, 1]), [1, 5, 5]);
  const whole = outer.mul(4).add(inner);
  const expected = [whole.floorDiv(8), whole.floorMod(8), tir.constant(0, "int32")];
  assertEquals(
    reblocking.forwardIndex([0, outer, inner]).map((it) => tir.print(it)),
    expected.map((it) => tir.print(it)),
  );
});

Deno.test("a malformed layout is refused", () => {
  for (const [name, text] of [["NCHWc", "not a layout"], ["NCC", "C twice"], ["NH4c", "needs C too"]]) {
    assertThrows(() => new tir.Layout(name), TypeError, text);
  }
  assertThrows(() => new tir.BijectiveLayout("NCHW", "NCH"), TypeError, "only one has the axis W");
});
