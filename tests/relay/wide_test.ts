// Graphs with more operands, inputs or outputs than a Wasm function can have parameters.

import { assert, assertEquals } from "@std/assert";
import { relay, te } from "../../mod.ts";
import { runBuilt } from "./executors.ts";

const { analysis, func, op, tuple, variable } = relay;
const WIDTH = 1100;
const WAYS = [{}, { optLevel: 0 }, { executor: "vm" }];

const many = (make, length = WIDTH) => Array.from({ length }, (_, i) => make(i));
const tensor = (shape, values) => ({ shape, dtype: "float32", data: Float32Array.from(values) });

/** Part `i` has two rows of 0 to 2 elements, and no element is in two parts. */
const rowOfPart = (i, row) => many((column) => 10 * i + 5 * row + column, i % 3);
const part = (i) => tensor([2, i % 3], [...rowOfPart(i, 0), ...rowOfPart(i, 1)]);
const joined = (count) => [0, 1].flatMap((row) => many((i) => rowOfPart(i, row), count).flat());

Deno.test("a concat of 1,100 operands keeps their order", async () => {
  const xs = many((i) => variable(`x${i}`, [2, i % 3]));
  const program = func(xs, op.concat(xs, { axis: 1 }));
  for (const options of WAYS) {
    const [result] = await runBuilt(program, many(part), options);
    assertEquals([...result.data], joined(WIDTH));
  }
  assert(analysis.fusedFunctions(relay.optimize(program)).every(({ params }) => params.length <= 24));
});

Deno.test("a concat of 1,100 operands may have a symbolic extent", async () => {
  const rows = te.sizeVar("rows");
  const xs = many((i) => variable(`x${i}`, [rows, i % 3]));
  const [result] = await runBuilt(func(xs, op.concat(xs, { axis: -1 })), many(part), { executor: "vm" });
  assertEquals([...result.data], joined(WIDTH));
});

Deno.test("a concat of 1,100 operands may have an extent of its own for each", async () => {
  const xs = many((i) => variable(`x${i}`, [2, te.sizeVar(`n${i}`)]));
  const [result] = await runBuilt(func(xs, op.concat(xs, { axis: 1 })), many(part), { executor: "vm" });
  assertEquals([...result.data], joined(WIDTH));
});

Deno.test("a concat is split only past 64 operands", () => {
  const concats = (count) => {
    const xs = many((i) => variable(`x${i}`, [2]), count);
    return analysis.operatorFrequencies(relay.transform.splitWideConcats(func(xs, op.concat(xs)))).concat;
  };
  assertEquals([64, 65, 73].map(concats), [1, 4, 4]);
});

Deno.test("a sum of 1,100 inputs takes in each once", async () => {
  const xs = many((i) => variable(`x${i}`, [2]));
  for (const options of WAYS) {
    const program = func(xs, xs.reduce((a, b) => op.add(a, b)));
    const [result] = await runBuilt(program, many((i) => tensor([2], [i, 1])), options);
    assertEquals([...result.data], [WIDTH * (WIDTH - 1) / 2, WIDTH]);
  }
});

Deno.test("a tuple of 1,100 outputs keeps their order", async () => {
  const xs = many((i) => variable(`x${i}`, [1]));
  for (const options of WAYS) {
    const results = await runBuilt(
      func(xs, tuple(xs.map((x) => op.add(x, x)))),
      many((i) => tensor([1], [i])),
      options,
    );
    assertEquals(results.map(({ data }) => data[0]), many((i) => 2 * i));
  }
});
