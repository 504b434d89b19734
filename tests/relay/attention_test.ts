import { assertThrows } from "@std/assert";
import { relay, te } from "../../mod.ts";
import { definitionOf } from "../../relay/ir/operator.ts";
import { referenceAttention } from "../support/attention.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";
import { oracle } from "./oracle.ts";

const { op } = relay;

Deno.test("attention takes its keyLength from a size, and leaves the spare rows alone", async () => {
  const [tokens, rows, used] = ["tokens", "rows", "used"].map((name) => te.sizeVar(name));
  const q = relay.variable("q", [1, 4, tokens, 8]);
  const [k, v] = ["k", "v"].map((name) => relay.variable(name, [1, 2, rows, 8]));
  const mask = relay.variable("mask", [used]);
  const y = op.attention(q, k, v, mask, { causal: true, keyLength: used });
  using model = await relay.build(relay.func([q, k, v, mask], y, { attrs: { outputNames: ["y"] } }));
  for (const [n, keyLength] of [[1, 5], [6, 60], [2, 0]]) {
    const inputs = [[1, 4, n, 8], [1, 2, 64, 8], [1, 2, 64, 8], [keyLength]].map((shape, i) =>
      randomTensor(shape, "float32", i + 1)
    );
    const { y } = await model.run({ q: inputs[0], k: inputs[1], v: inputs[2], mask: inputs[3] });
    assertTensorsClose(y, referenceAttention(inputs, { causal: true, keyLength }), 1e-5);
  }
});

Deno.test("attention's decomposition follows each attribute", () => {
  const operands = [[1, 4, 5, 3], [1, 2, 4, 3], [1, 2, 4, 2]].map((shape, i) => randomTensor(shape, "float32", i + 1));
  const CASES = [
    [{ causal: true }],
    [{ causal: true, zeroRows: "none" }],
    [{ window: [1, 0], offset: 1, softcap: 0.5, scale: 2, keyLength: 3 }, randomTensor([5, 3])],
    [{ fill: -1, zeroRows: "undefined" }, randomTensor([4, 1, 4], "bool")],
  ];
  for (const [attrs, ...mask] of CASES) {
    const inputs = [...operands, ...mask];
    const whole = op.attention(inputs.map((input) => relay.constant(input)), attrs);
    const parts = definitionOf(whole.op).decompose(whole.args, whole.attrs);
    for (const graph of [whole, parts]) assertTensorsClose(oracle(graph), referenceAttention(inputs, attrs), 1e-5);
  }
});

Deno.test("attention refuses heads that cannot be shared", () => {
  const [q, k] = [3, 2].map((heads) => relay.variable("x", [1, heads, 2, 4]));
  assertThrows(() => op.attention(q, k, k), TypeError, "the queries' heads are not a multiple of the keys'");
});
