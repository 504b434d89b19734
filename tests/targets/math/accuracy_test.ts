import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { tir } from "../../../mod.ts";
import { evaluateCall } from "../../../tir/math_reference.ts";
import { BOUNDS } from "./bounds.ts";
import { runInEveryForm } from "./elementwise.ts";
import { pairs, singles, ulpError } from "./samples.ts";

const SAMPLES = 24_000;

async function assertWithin(bound, body, reference, dtype, columns) {
  const [xs, ys = []] = columns;
  const expected = xs.map((x, i) => reference(x, ys[i]));
  for (const [form, actual] of await runInEveryForm(body, columns.map(() => dtype), columns)) {
    const i = expected.findIndex((value, i) => !(ulpError(actual[i], value, dtype) <= bound));
    assert(i < 0, `In ${form}, (${columns.map((column) => column[i])}) gave ${actual[i]}, not ${expected[i]}`);
  }
}

for (const dtype of ["float32", "float64"] as const) {
  const columnsByArity = { 1: [singles(dtype, SAMPLES)], 2: pairs(dtype, SAMPLES) };

  for (const { name, arity, [dtype]: bound } of BOUNDS) {
    const reference = (x, y) => evaluateCall(name, [x, y], "float64", "float64");
    Deno.test(`${name} is within ${bound} ulp over all of ${dtype}`, async () => {
      await assertWithin(bound, tir[name], reference, dtype, columnsByArity[arity]);
    });
  }

  Deno.test(`pow with a constant exponent keeps its bound in ${dtype}`, async () => {
    const bound = BOUNDS.find(({ name }) => name === "pow")[dtype];
    for (const y of [2, 3, -0.5]) {
      await assertWithin(
        bound,
        (x) => tir.pow(x, y),
        (x) => x ** y,
        dtype,
        columnsByArity[1],
      );
    }
  });

  Deno.test(`erf, tanh and sigmoid never leave their ranges in ${dtype}, and reach the ends`, async () => {
    const xs = [-Infinity, Infinity, ...columnsByArity[1][0].filter((x) => !Number.isNaN(x))];
    for (const [name, least] of [["erf", -1], ["tanh", -1], ["sigmoid", 0]]) {
      for (const [form, ys] of await runInEveryForm(tir[name], [dtype], [xs])) {
        assertEquals([ys[0], ys[1]], [least, 1], `${name} in ${form}`);
        assert(ys.every((y) => y >= least && y <= 1), `${name} in ${form}`);
      }
    }
  });
}

Deno.test("the error measure counts last places, and refuses a wrong sign or special value", () => {
  assertEquals(ulpError(1 + 3 * 2 ** -23, 1, "float32"), 3);
  assertEquals(ulpError(0, 2 ** -148, "float32"), 2);
  assertEquals(ulpError(2, 2 - 2 ** -52, "float64"), 1);
  for (const [actual, expected] of [[0, -0], [0, -1e-60], [NaN, 1], [1, NaN], [3e38, 1e39], [Infinity, 3e38]]) {
    assertEquals(ulpError(actual, expected, "float32"), Infinity);
  }
});

Deno.test("each function's JSDoc states the bound that the manual does", async () => {
  const source = await Deno.readTextFile(new URL("../../../tir/math.ts", import.meta.url));
  const comments = source.replaceAll("\n * ", " ").split("/**").filter((comment) => comment.includes(" ulp "));
  assertEquals(comments.length, BOUNDS.length);
  for (const { name, float32, float64 } of BOUNDS) {
    const promise = `Within ${float32} ulp in float32 and ${float32 === float64 ? "" : `${float64} in `}float64`;
    assertStringIncludes(comments.find((comment) => comment.includes(`function ${name}<`)), promise);
  }
});
