// Products with 16-bit weights, which stay narrow and are widened as they are used.

import { assert, assertEquals } from "@std/assert";
import { relay, te } from "../../mod.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../support/tensors.ts";
import { assertExecutorsAgree, runBuilt } from "./executors.ts";
import { oracle } from "./oracle.ts";

const { op } = relay;

Deno.test("every float16 weight is widened exactly", async () => {
  const all = valuesOf({ data: Uint16Array.from({ length: 2 ** 16 }, (_, i) => i), dtype: "float16" });
  // Small weights take a quicker conversion than large ones do.
  for (const limit of [63.97, 64, Infinity]) {
    const values = all.filter((value) => Math.abs(value) <= limit);
    const x = relay.variable("x", [1, 1], "float16");
    const product = relay.func([x], op.matmul(x, relay.constant(tensorOf(values, [1, values.length], "float16"))));
    const [y] = await runBuilt(product, [tensorOf([1], [1, 1], "float16")]);
    assertEquals(valuesOf(y).findIndex((value, i) => value !== values[i]), -1);
  }
});

Deno.test("a layer's bias is added before its sum is rounded", async () => {
  const half = (value) => tensorOf([value], [1, 1, 1], "float16");
  const x = relay.variable("x", [1, 1, 1], "float16");
  const layer = op.add(op.conv(x, relay.constant(half(300))), relay.constant(half(-60000)));
  assertEquals(valuesOf((await runBuilt(relay.func([x], layer), [half(300)]))[0]), [30000]);
});

Deno.test("a product with free rows has one copy of its narrow weights, and is right for any rows", async () => {
  const x = relay.variable("x", [te.sizeVar("n"), 70], "float16");
  const w = randomTensor([70, 101], "float16");
  const product = relay.func([x], op.matmul(x, relay.constant(w)));
  const { code, weights } = await relay.exportModel(product);
  assert(weights.length < 1.2 * w.data.byteLength, `${weights.length} bytes`);
  using model = await relay.loadModel(code, { weights });
  for (const rows of [1, 3, 14]) {
    const input = randomTensor([rows, 70], "float16");
    assertTensorsClose(Object.values(await model.run({ x: input })), [oracle(product, input)], 2e-3);
  }
});

Deno.test("16-bit convolutions agree with the oracle, and Winograd's weights are not stored", async () => {
  const convolution = (shape, kernel, dtype, attrs) => {
    const x = relay.variable("x", shape, dtype);
    return relay.func([x], op.conv(x, relay.constant(randomTensor(kernel, dtype)), attrs));
  };
  const large = convolution([1, 32, 24, 24], [32, 32, 3, 3], "float16", { padding: 1 });
  assert(relay.print(relay.optimize(large).get("main")).includes("winogradWeights("));
  const input = [randomTensor([1, 32, 24, 24], "float16")];
  assertTensorsClose(await runBuilt(large, input), await runBuilt(large, input, { optLevel: 2 }), 2e-3);
  for (const [kernel, dtype, groups] of [[[5, 6, 2, 2], "bfloat16", 1], [[6, 3, 1, 2], "float16", 2]]) {
    const program = convolution([1, 6, 4, 5], kernel, dtype, { groups });
    await assertExecutorsAgree(program, [randomTensor([1, 6, 4, 5], dtype)], [{}], 1e-2);
  }
});
