import { assertEquals, assertThrows } from "@std/assert";
import { bindTypes } from "../../../targets/runtime/arguments.ts";
import type { SizeFormula } from "../../../targets/runtime/image.ts";
import { evaluateFormula } from "../../../targets/runtime/size_formula.ts";
import { binaryScalar } from "../../../tir/scalar.ts";

const n = { size: 0 };
const m = { size: 1 };

/** Binds parameters A, B, … of these shapes. Those past the given shapes are outputs. */
function bind(sizes: string[], declared: SizeFormula[][], given: number[][]) {
  const dtype = "float32" as const;
  const params = declared.map((shape, i) => ({ name: "ABC"[i], dtype, shape, isOutput: i >= given.length }));
  return bindTypes({ name: "f", params, sizes }, given.map((shape) => ({ shape, dtype })));
}

Deno.test("a size is solved from any extent that is linear in it", () => {
  const cases: [SizeFormula, number][] = [
    [n, 5],
    [["add", n, 2], 7],
    [["mul", 2, n], 10],
    [["sub", 9, n], 4],
    [["add", n, n], 10],
    [["mul", ["sub", n, 1], 3], 12],
  ];
  for (const [formula, extent] of cases) {
    const { sizes, types } = bind(["n"], [[formula], [["mul", n, n]]], [[extent]]);
    assertEquals([sizes, types[1].shape], [[5], [25]]);
  }
});

Deno.test("sizes are solved in whatever order works", () => {
  assertEquals(bind(["n", "m"], [[["mul", n, m]], [["floorDiv", n, 2], m]], [[21], [3, 3]]).sizes, [7, 3]);
  assertEquals(bind(["n", "m"], [[["mul", n, m], m], [n]], [[0, 0], [4]]).sizes, [4, 0]);
  assertEquals(bind(["n"], [[["sub", 3, n]]], [[3]]).sizes, [0]);
});

Deno.test("a shape that does not fit is refused, with where each size came from", () => {
  const cases: [SizeFormula[][], number[][], string][] = [
    [[[n, 4]], [[8]], `Input "A" of kernel "f" must have shape [n, 4], of rank 2, but has [8]`],
    [[[n], [["add", n, 1]]], [[3], [3]], `"B" of kernel "f" must have shape [n + 1] with n = 3 from "A", but has [3]`],
    [[[["mul", 2, n]]], [[7]], "must have shape [2 * n] for a whole n from 0 to 2^30, but has [7]"],
    [[[["add", n, 2]]], [[1]], "must have shape [n + 2] for a whole n"],
    [[[n], [["sub", n, 2]]], [[1]], `Output "B" of kernel "f", as [n - 2] with n = 1 from "A", has shape [-1]`],
    [[[n], [n, n]], [[65536]], "has shape [65536, 65536], but an array must have under 2^31 elements"],
    [[[n], [["mul", n, n]]], [[65536]], "has shape [4294967296], but extents must be integers from 0 to 2^30"],
    [[[n], [["floorDiv", ["mul", n, n], 1024]]], [[65536]], "overflows int32"],
    [[[["floorDiv", n, 2]]], [[4]], `cannot work out size "n"`],
    [[[4], [n]], [[4]], "or use call(), which sees the outputs too"],
  ];
  for (const [declared, given, message] of cases) assertThrows(() => bind(["n"], declared, given), RangeError, message);
});

Deno.test("formulas mean what the same operators mean in a kernel", () => {
  for (const op of ["add", "sub", "mul", "div", "mod", "floorDiv", "floorMod", "min", "max"] as const) {
    for (const a of [-7, -6, 0, 1, 7]) {
      for (const b of [-3, 0, 3]) assertEquals(evaluateFormula([op, a, b], []), binaryScalar(op, a, b, "int32"));
    }
  }
});
