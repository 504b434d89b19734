import { assert, assertAlmostEquals, assertEquals } from "@std/assert";
import { plainEdges } from "../../examples/demo/plain.ts";
import { edges, matmul, shortestHops, softmax } from "../../examples/kernels.ts";
import { build } from "../../mod.ts";

const matrix = (...rows) => ({ data: Float32Array.from(rows.flat()), shape: [rows.length, rows[0].length] });
const run = async (func, ...inputs) => [...(await (await build(func)).run(...inputs))[0].data];

Deno.test("the example matmul multiplies", async () => {
  assertEquals(await run(matmul, matrix([1, 2, 3], [4, 5, 6]), matrix([1], [10], [100])), [321, 654]);
});

Deno.test("the example softmax normalises each row", async () => {
  const actual = await run(softmax, matrix([0, Math.log(3)], [500, 500]));
  [0.25, 0.75, 0.5, 0.5].forEach((expected, i) => assertAlmostEquals(actual[i], expected, 1e-6));
});

Deno.test("shortestHops finds the way round", async () => {
  const distances = matrix([0, 1, 9], [Infinity, 0, 2], [4, Infinity, 0]);
  assertEquals(await run(shortestHops, distances), [0, 1, 3, 6, 0, 2, 4, 5, 0]);
});

Deno.test("edges matches the plain loops, on pictures smaller than its filters too", async () => {
  const kernel = await build(edges);
  for (const [height, width] of [[1, 1], [1, 7], [6, 1], [2, 3], [37, 53], [130, 67]]) {
    const rgba = Uint8Array.from({ length: height * width * 4 }, (_, i) => i * i % 251);
    const [{ data }] = await kernel.run({ data: rgba, shape: [height, width, 4] });
    const expected = plainEdges({ rgba, width, height });
    assert(expected.every((value, i) => Math.abs(data[i] - value) <= 1), `${height}×${width}`);
  }
});
