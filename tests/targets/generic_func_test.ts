import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { generic_func, getGenericFunc, listGenericFuncs, Target } from "../../targets/api.ts";

const under = (target, fn) => Target.from(target).scope(fn);

Deno.test("the default runs outside a scope, and where no key matches", () => {
  const add = generic_func((a, b) => a + b);
  add.register("gpu", () => NaN);
  assertEquals([add(1, 2), under("wasm", () => add(3, 4))], [3, 7]);
});

Deno.test("the target's first key that has an implementation wins, whatever the order of registration", () => {
  const which = generic_func(() => "default");
  which.register(["mine", "yours"], () => "user");
  which.register("cpu", () => "cpu");
  assertEquals(under("wasm", which), "cpu");
  which.register("wasm", () => "wasm");
  assertEquals(
    ["wasm", "wasm -keys=yours", "wasm -keys=cpu,mine", "wasm -keys=other"].map((target) => under(target, which)),
    ["wasm", "user", "cpu", "wasm"],
  );
});

Deno.test("a taken key needs override, and a refusal registers none of the keys", () => {
  const which = generic_func(() => "default");
  which.register("cpu", () => "first");
  assertThrows(() => which.register(["wasm", "cpu"], () => "second"), Error, '"cpu". Pass { override: true }');
  assertEquals(under("wasm", which), "first");
});

Deno.test("overrides can be undone in any order", () => {
  const which = generic_func(() => "default");
  const [a, b, c] = ["a", "b", "c"].map((name) => which.register("cpu", () => name, { override: true }));
  const seen = [b, b, c, a].map((registration) => (registration.undo(), under("wasm", which)));
  assertEquals(seen, ["c", "c", "a", "default"]);
});

Deno.test("a named function can be found, wrapped for one block, and is then as before", () => {
  const width = generic_func(() => 1, "test.width");
  width.register("wasm", () => 4);
  assertStrictEquals(getGenericFunc("test.width"), width);
  assert(listGenericFuncs().includes("test.width"));
  {
    const original = width.resolve("wasm");
    using _doubled = width.register("wasm", () => 2 * original(), { override: true });
    using _default = width.overrideDefault(() => 0);
    assertEquals([under("wasm", width), width()], [8, 0]);
  }
  assertEquals([under("wasm", width), width()], [4, 1]);
});

Deno.test("bad names, keys and implementations are refused", () => {
  const height = generic_func(() => 1, "test.height");
  assertThrows(() => generic_func(() => 2, "test.height"), Error, 'already a generic function "test.height"');
  assertThrows(() => getGenericFunc("test.heigth"), TypeError, 'Did you mean "test.height"?');
  assertThrows(() => height.register("wasm -threads=1", () => 2), TypeError, "A target key must be a word");
  assertThrows(() => height.register("wasm", 2), TypeError, "must be a function, not number");
});
