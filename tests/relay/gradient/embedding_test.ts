import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { lower, relay, tir } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";

const { op } = relay;

function lookup(table, indices, attrs = {}) {
  const params = [relay.variable("table", table), relay.variable("ids", indices.shape, indices.dtype)];
  return relay.func(params, op.embedding(params, attrs));
}

function plainGradient([rows, width], ids, seed, { paddingIdx = null, scaleGradByFreq = false }) {
  const sums = new Float64Array(rows * width);
  const counts = new Int32Array(rows);
  ids.forEach((id) => counts[id]++);
  ids.forEach((id, i) => {
    if (paddingIdx !== null && id === (paddingIdx + rows) % rows) return;
    for (let j = 0; j < width; j++) sums[id * width + j] += seed[i * width + j] / (scaleGradByFreq ? counts[id] : 1);
  });
  return tensorOf(sums, [rows, width]);
}

async function checkGradients(target, shape, idShape) {
  // Half of the rows are looked up many times, and the rest never.
  const ids = randomTensor(idShape, "int64", 3, [Math.floor(shape[0] / 2), shape[0]]);
  const inputs = [randomTensor(shape), ids, randomTensor([...idShape, shape[1]], "float32", 2)];
  const numbers = valuesOf(ids).map(Number);
  for (const attrs of [{}, { paddingIdx: -1, scaleGradByFreq: true }]) {
    const main = lookup(shape, ids, attrs);
    const expected = plainGradient(shape, numbers, inputs[2].data, attrs);
    const [, dense] = await runBuilt(relay.gradient(main, { seed: "seed" }), inputs, { target });
    assertTensorsClose(dense, expected, 1e-4);

    const [, rows, values] = await runBuilt(relay.gradient(main, { seed: "seed", sparse: ["table"] }), inputs, {
      target,
    });
    const used = [...new Set(numbers)].sort((a, b) => a - b).filter((row) => !attrs.paddingIdx || row !== shape[0] - 1);
    assertEquals(valuesOf(rows).map(Number), used);
    const wanted = used.flatMap((row) => [...expected.data.subarray(row * shape[1], (row + 1) * shape[1])]);
    assertTensorsClose(values, tensorOf(wanted, [used.length, shape[1]]), 1e-4);
  }
}

Deno.test("the gradient is right with repeated indices, dense and sparse, on two threads", () =>
  checkGradients("wasm -threads=2", [600, 203], [40, 50]));

testRequiring(
  await webGpuAdapter(),
  "the gradient is right with repeated indices, dense and sparse, on WebGPU",
  () => checkGradients("webgpu", [60, 23], [4, 50]),
);

Deno.test("indices of any shape give rows, the padding row among them", async () => {
  const table = tensorOf([1, 2, 3, 4, 5, 6], [3, 2]);
  for (const [ids, shape, values] of [[[2], [], [5, 6]], [[0, 2], [2, 1, 1], [1, 2, 5, 6]], [[], [0], []]]) {
    const indices = tensorOf(ids, shape, "int32");
    assertTensorsClose(
      await runBuilt(lookup([3, 2], indices, { paddingIdx: 0 }), [table, indices]),
      tensorOf(values, [...shape, 2]),
    );
  }
});

async function checkOutOfRange(target) {
  for (const index of [3, -1, 2 ** 40]) {
    const ids = tensorOf([0, index], [2], "int64");
    await assertRejects(
      () => runBuilt(lookup([3, 2], ids), [randomTensor([3, 2]), ids], { target }),
      RangeError,
      "out of range",
    );
  }
}

Deno.test("an index out of range is an error", async () => {
  await checkOutOfRange("wasm");
  assertThrows(
    () => lookup([3, 2], tensorOf([0], [1], "int32"), { paddingIdx: 3 }),
    TypeError,
    "paddingIdx 3 is not among the table's 3 rows",
  );
});

testRequiring(await webGpuAdapter(), "an index out of range is an error on WebGPU", () => checkOutOfRange("webgpu"));

Deno.test("the sums are parallel, and their vectors are as wide as the target's", () => {
  const params = [relay.variable("x", [4000, 256]), relay.variable("ids", [4000], "int32")];
  const [narrow, wide] = [128, 256].map((bits) => {
    const target = `wasm -threads=2 -vector-bits=${bits}`;
    return tir.print(
      lower(relay.engine.lower(relay.func(params, op.segmentSum(params, { segments: 1000 })), target), { target }),
    );
  });
  assert(narrow.includes("parallel for") && narrow.includes(", 1, 4)]") && !narrow.includes(", 1, 8)]"), narrow);
  assert(wide.includes(", 1, 8)]"), wide);
});

Deno.test("two lookups in one table give one set of sparse rows, and any other use is refused", async () => {
  const table = relay.variable("table", [5, 1]);
  const ids = relay.variable("ids", [2], "int32");
  const twice = op.add(op.embedding(table, ids), op.embedding(table, op.add(ids, 1)));
  const [, rows, values] = await runBuilt(relay.gradient(relay.func([table, ids], twice), { sparse: ["table"] }), [
    randomTensor([5, 1]),
    tensorOf([3, 2], [2], "int32"),
  ]);
  assertEquals([valuesOf(rows), valuesOf(values)], [[2n, 3n, 4n], [1, 2, 1]]);
  const tied = relay.func([table, ids], op.dense(twice, table));
  assertThrows(() => relay.gradient(tied, { sparse: ["table"] }), TypeError, "used only, by op.embedding");
});
