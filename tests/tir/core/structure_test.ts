// Structural equality, the hash, and JSON.

import { assert, assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { autoSchedule, lower, te, tir } from "../../../mod.ts";
import { sha256 } from "../../../support/sha256.ts";
import { PROGRAMS } from "../../support/programs.ts";
import { assertTensorsClose, tensorOf, valuesOf } from "../../support/tensors.ts";

function scaledSums(scale = 2, name = "X") {
  const X = te.placeholder([te.sizeVar(`${name}_rows`), 3], { name });
  const k = te.reduceAxis([0, 3], `${name}_k`);
  return te.createPrimFunc([X, te.compute([X.shape[0]], (i) => te.sum(X(i, k).mul(scale), k), { name: "S" })]);
}

Deno.test("names of variables and buffers do not count, and constants do", () => {
  assert(tir.structuralEqual(scaledSums(2, "X"), scaledSums(2, "Y")));
  assertEquals(tir.structuralHash(scaledSums(2, "X")), tir.structuralHash(scaledSums(2, "Y")));
  assertNotEquals(tir.structuralHash(scaledSums(0)), tir.structuralHash(scaledSums(-0)));
  assert(tir.structuralEqual(scaledSums(NaN), scaledSums(NaN)));
  assertEquals(tir.firstDifference(scaledSums(2), scaledSums(3)), {
    path: "body.body.body.body.value.b.b.value",
    left: "2",
    right: "3",
  });
});

Deno.test("free variables correspond only on request, and then one to one", () => {
  const [a, b, x, y] = [..."abxy"].map((name) => tir.variable(name));
  const mapped = { mapFreeVariables: true };
  assertEquals([{}, mapped].map((options) => tir.structuralEqual(x.add(y), a.add(b), options)), [false, true]);
  assert(!tir.structuralEqual(x.add(y), a.add(a), mapped) && !tir.structuralEqual(a.add(a), x.add(y), mapped));
  assertThrows(() => tir.assertStructuralEqual(x.add(y), x.mul(y)), Error, "differ at op");
});

Deno.test("each program survives JSON as defined, scheduled and lowered, and no two share a hash", () => {
  const byHash = new Map();
  for (const program of PROGRAMS.filter((_, i) => i % 4 === 0)) {
    const func = program.func();
    for (const form of [func, autoSchedule(func).func, lower(func)]) {
      const loaded = tir.loadJson(tir.saveJson(form), "primFunc");
      tir.assertStructuralEqual(loaded, form);
      assertEquals(tir.print(loaded), tir.print(form), program.name);
      const hash = tir.structuralHash(form);
      assertEquals(tir.structuralHash(loaded), hash);
      tir.assertStructuralEqual(byHash.get(hash) ?? form, form);
      byHash.set(hash, form);
    }
    const inputs = program.cases().at(-1);
    assertTensorsClose(tir.interpret(tir.loadJson(tir.saveJson(func)), ...inputs), tir.interpret(func, ...inputs));
  }
});

Deno.test("deep and widely shared expressions cost only their nodes", () => {
  let x = tir.variable("x");
  for (let i = 0; i < 20_000; i++) x = x.xor(x);
  const options = { mapFreeVariables: true };
  const loaded = tir.loadJson(tir.saveJson(x));
  assert(tir.structuralEqual(loaded, x, options));
  assertEquals(tir.structuralHash(loaded, options), tir.structuralHash(x, options));
});

Deno.test("a module in version 1 of the format loads and runs, however its text was saved, and keeps its hash", () => {
  const text = Deno.readTextFileSync(new URL("./fixtures/ir_1.txt", import.meta.url));
  for (const saved of [text, `\uFEFF${text.replaceAll("\n", "\r\n\r\n")}`]) {
    const module = tir.loadJson(saved, "module");
    assertEquals(valuesOf(tir.interpret(module.get("sums"), tensorOf([1, 2, 3, 4, 5, 6], [2, 3]))[0]), [12, 30]);
    assertEquals(valuesOf(tir.interpret(module.get("sort"), tensorOf([3, 1, 2], [3], "int32"))[0]), [1, 2, 3]);
    assertEquals(tir.structuralHash(module), "12e5a22c884a4655429fcdf0bea8bfafadda273e11ee9d725d4758fdf79ddc08");
  }
});

Deno.test("text that is not sound IR is refused", () => {
  const text = tir.saveJson(scaledSums());
  const cases = [
    [text.slice(0, 100), "Cannot load IR"],
    [text.replace('"version":1', '"version":2'), "Upgrade Weft"],
    [text.replace('"op":"mul"', '"op":"launch"'), "op"],
    [text.replace('{"node":0}', '{"node":9999}'), "no earlier node"],
  ];
  for (const [bad, reason] of cases) assertThrows(() => tir.loadJson(bad), SyntaxError, reason);
  assertThrows(() => tir.loadJson(text, "module"), SyntaxError, "not a module");
});

Deno.test("the digest is SHA-256 at each length round a block's end", async () => {
  for (const length of [0, 1, 55, 56, 63, 64, 65, 1000]) {
    const bytes = Uint8Array.from({ length }, (_, i) => i * 7);
    assertEquals(sha256(bytes), new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex());
  }
});
