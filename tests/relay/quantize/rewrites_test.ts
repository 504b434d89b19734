import { assert, assertEquals, assertThrows } from "@std/assert";
import { relay } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";
import { oracle } from "../oracle.ts";
import { errorOf, samplesFrom, smallNetwork, weight } from "./networks.ts";

const { op, transform, analysis } = relay;

function dtypesByOperator(module) {
  const found = {};
  relay.rewrite(module.get("main"), (node) => {
    if (node.kind === "call" && node.op !== op.cast.op) found[node.op.name] = node.type.dtype;
  });
  return found;
}

Deno.test("mixed precision converts products and what follows, but not what is kept or would overflow", () => {
  const x = relay.variable("x", [2, 4]);
  const main = relay.func(
    [x],
    op.softmax(op.add(op.tanh(op.relu(op.dense(op.sin(x), weight([3, 4])))), relay.constant([0, 0, -1e9]))),
  );
  const wide = { sin: "float32", add: "float32", softmax: "float32" };
  assertEquals(dtypesByOperator(relay.toMixedPrecision(main)), {
    ...wide,
    dense: "float16",
    relu: "float16",
    tanh: "float16",
  });
  assertEquals(dtypesByOperator(relay.toMixedPrecision(main, { keep: ["relu"] })), {
    ...wide,
    dense: "float16",
    relu: "float32",
    tanh: "float32",
  });
  assertEquals(analysis.operatorFrequencies(relay.toMixedPrecision(main)).cast, 2);
});

async function checkMixedPrecision(target) {
  const [{ x }] = samplesFrom(1, 1);
  const error = errorOf(
    (await runBuilt(relay.toMixedPrecision(smallNetwork()), [x], { target }))[0],
    oracle(smallNetwork(), x),
  );
  assert(error > 1e-5 && error < 3e-3, String(error));
}

Deno.test("a model in mixed precision is near the float answer", () => checkMixedPrecision("wasm"));
testRequiring(
  await webGpuAdapter(),
  "a model in mixed precision is near the float answer on WebGPU",
  () => checkMixedPrecision("webgpu"),
);

Deno.test("a low-rank layer keeps the largest singular values, and no others", () => {
  // Cosines of different frequencies are orthogonal, so these are the matrix's own singular values and vectors.
  const wave = (k, i, n) => Math.sqrt(2 / n) * Math.cos(Math.PI * (i + 0.5) * (k + 1) / n);
  const matrix = (values) =>
    tensorOf(
      Array.from({ length: 40 * 30 }, (_, at) =>
        values.reduce((sum, value, k) =>
          sum + value * wave(k, Math.floor(at / 30), 40) * wave(k, at % 30, 30), 0)),
      [40, 30],
    );
  const values = Array.from({ length: 25 }, (_, k) => 0.8 ** k);
  for (const [layer, shape] of [[op.dense, [5, 30]], [op.matmul, [5, 40]]]) {
    const x = relay.variable("x", shape);
    const input = randomTensor(shape);
    const of = (kept) => relay.func([x], layer(x, relay.constant(matrix(kept))));
    const split = transform.lowRankDense({ rank: 4 })(of(values));
    assertEquals(analysis.countMacs(split), 5 * 4 * 70);
    assertTensorsClose(oracle(split, input), oracle(of(values.slice(0, 4)), input), 1e-4);
    assertTensorsClose(
      oracle(transform.lowRankDense({ share: 0.5 })(of([3, 3])), input),
      oracle(of([3, 3]), input),
      1e-4,
    );
    assertEquals(analysis.countMacs(transform.lowRankDense({ rank: 18 })(of(values))), 5 * 40 * 30);
  }
  assertThrows(() => transform.lowRankDense({}), RangeError, "a positive whole rank");
});

Deno.test("an average pool as a convolution gives the same means", () => {
  const x = relay.variable("x", [2, 3, 7, 6]);
  const input = randomTensor([2, 3, 7, 6]);
  for (const attrs of [{}, { strides: 2, padding: 1 }, { dilations: [2, 1], padding: [1, 0], countPadding: true }]) {
    const pool = relay.func([x], op.avgPool(x, { kernel: [3, 2], ...attrs }));
    assertEquals(analysis.operatorFrequencies(transform.avgPoolToConv(pool)).avgPool, undefined);
    assertTensorsClose(oracle(transform.avgPoolToConv(pool), input), oracle(pool, input), 1e-5);
  }
});
