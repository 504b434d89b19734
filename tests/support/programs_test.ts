import { assert, assertEquals, assertThrows } from "@std/assert";
import { tir } from "../../mod.ts";
import { PROGRAMS } from "./programs.ts";
import { assertTensorsClose, tensorOf } from "./tensors.ts";

Deno.test("every program has its own name, and its cases are valid, repeatable and not all empty", () => {
  assertEquals(new Set(PROGRAMS.map(({ name }) => name)).size, PROGRAMS.length);
  for (const { name, func, cases } of PROGRAMS) {
    assertTensorsClose(cases().flat(), cases().flat(), 0, name);
    const defined = func();
    const outputs = cases().flatMap((inputs) => tir.interpret(defined, ...inputs));
    assert(outputs.some(({ data }) => data.length > 0), name);
  }
});

Deno.test("assertTensorsClose allows rounding in floats, and nothing else", () => {
  assertTensorsClose(tensorOf([NaN, 0, Infinity, 1000.5]), tensorOf([NaN, -0, Infinity, 1000]), 1e-3);
  for (const [actual, expected] of [[1.01, 1], [NaN, 1], [1, NaN], [3e38, Infinity], [Infinity, 3e38]]) {
    assertThrows(() => assertTensorsClose(tensorOf([actual]), tensorOf([expected]), 1e-3), Error, "Element 0");
  }
  const integer = (value: number) => tensorOf([value], [1], "int32");
  assertThrows(() => assertTensorsClose(integer(10001), integer(10000), 1e-3), Error, "is 10001, but should be 10000");
  assertThrows(() => assertTensorsClose(integer(1), tensorOf([1])), Error, "Int32Array");
  assertThrows(() => assertTensorsClose(tensorOf([1], []), tensorOf([1])), Error, "shape []");
});
