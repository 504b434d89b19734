import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { relay } from "../../../../mod.ts";
import { allNodes } from "../../../../relay/ir/traverse.ts";
import { float } from "../../../support/onnx_file.ts";
import { randomTensor, tensorOf } from "../../../support/tensors.ts";
import { assertNodeAgrees, modelOfNode, random } from "./one_node.ts";

const int32 = (...values) => tensorOf(values, [values.length], "int32");
const flags = (...shape) => randomTensor(shape, "int32", 3, [0, 2]);
const tables = (pairs) => [random(40, pairs), random(40, pairs)];
const PRESENT = { outputs: "y,keys,values" };

Deno.test("ONNX's Attention agrees with onnxruntime-web", () => {
  const call = (b, n, past) => [
    ...[16, 8, 12].map((width) => random(b, n, width)),
    random(n, past + n),
    random(b, 2, past, 4),
    random(b, 2, past, 6),
  ];
  const attributes = { q_num_heads: 4, kv_num_heads: 2, is_causal: 1 };
  const options = { ...PRESENT, domain: "", opset: 23 };
  return assertNodeAgrees("Attention", [call(1, 5, 2), call(2, 1, 7)], attributes, options);
});

Deno.test("Attention agrees with onnxruntime-web, with each kind of mask", async () => {
  const attributes = { num_heads: 2, qkv_hidden_sizes: [8, 8, 12] };
  const call = (b, n, mask) => [random(b, n, 3), random(3, 28), random(28), mask];
  await assertNodeAgrees("Attention", [call(2, 3, int32(1, 3)), call(1, 6, int32(4))], attributes);
  await assertNodeAgrees("Attention", [call(2, 3, int32(3, 2, 1, 0))], attributes);
  await assertNodeAgrees("Attention", [call(2, 3, flags(2, 3, 3))], { ...attributes, mask_filter_value: -1.5 });
});

Deno.test("Attention agrees with onnxruntime-web, with a past", () => {
  const call = (n, past) => [random(1, n, 3), random(3, 24), random(24), null, random(2, 1, 2, past, 4)];
  const attributes = { num_heads: 2, unidirectional: 1, scale: 0.3 };
  return assertNodeAgrees("Attention", [call(3, 2), call(1, 5)], attributes, { outputs: "y,present" });
});

Deno.test("MultiHeadAttention agrees with onnxruntime-web", async () => {
  const self = (b, n, past) => [
    ...[8, 8, 8].map((width) => random(b, n, width)),
    random(24),
    flags(b, past + n),
    random(1, 2, n, past + n),
    random(b, 2, past, 4),
    random(b, 2, past, 4),
  ];
  const attributes = { num_heads: 2, unidirectional: 1, mask_filter_value: -2.5 };
  await assertNodeAgrees("MultiHeadAttention", [self(2, 3, 2), self(1, 1, 5)], attributes, PRESENT);
  const cross = (keys) => [random(1, 2, 8), random(1, 2, keys, 4), random(1, 2, keys, 4), random(24)];
  await assertNodeAgrees("MultiHeadAttention", [cross(3), cross(9)], { num_heads: 2 });
});

const GROUPS = { num_heads: 4, kv_num_heads: 2 };

/** `lengths` are those of the batch's rows, with their new tokens. */
function step(tokens, past, lengths = [past + tokens], size = 16) {
  const batch = lengths.length;
  return [
    ...[4, 2, 2].map((heads) => random(batch, tokens, heads * size)),
    random(batch, 2, past, size),
    random(batch, 2, past, size),
    int32(...lengths.map((length) => length - 1)),
    tensorOf([Math.max(...lengths)], [], "int32"),
  ];
}

const packed = ([q, , , ...rest]) => [random(...q.shape.with(2, 2 * q.shape[2])), null, null, ...rest];

Deno.test("GroupQueryAttention agrees with onnxruntime-web as its cache grows, whatever the head size", () => {
  const calls = [step(5, 0), step(1, 5, [6, 6], 32), step(3, 6)].map((call) => [...packed(call), ...tables(8)]);
  const attributes = { ...GROUPS, do_rotary: 1, local_window_size: 4, softcap: float(3) };
  return assertNodeAgrees("GroupQueryAttention", calls, attributes, { ...PRESENT, forms: ["free", "built"] });
});

Deno.test("GroupQueryAttention agrees with onnxruntime-web, with its own positions and a bias", () => {
  const ids = (n) => randomTensor([1, n], "int64", n, [0, 40]);
  const call = (n, past) => [...step(n, past), ...tables(8), ids(n), random(1, 1, n, past + n)];
  const attributes = { ...GROUPS, do_rotary: 1, rotary_interleaved: 1, scale: 0.2 };
  return assertNodeAgrees("GroupQueryAttention", [call(3, 0), call(1, 3)], attributes, PRESENT);
});

Deno.test("GroupQueryAttention agrees with onnxruntime-web on padded rows, and on a past with spare rows", async () => {
  const attributes = { ...GROUPS, do_rotary: 1, local_window_size: 3 };
  const rotary = (call) => [...call, ...tables(8)];
  const padded = [step(3, 0, [3, 2]), step(1, 4, [3, 5])];
  await assertNodeAgrees("GroupQueryAttention", padded.map(rotary), attributes, PRESENT);
  await assertNodeAgrees("GroupQueryAttention", [step(2, 8, [2]), step(1, 8, [3])].map(rotary), attributes, PRESENT);
});

Deno.test("a cache that grows is a plain concat, and a run that does not fit one is refused", async () => {
  const { bytes, inputSets } = modelOfNode("GroupQueryAttention", [step(1, 4, [3, 5]), step(1, 8, [3])], GROUPS);
  const module = relay.fromOnnx(bytes);
  const { args } = allNodes(module.get("main")).find((node) => relay.isCall(node, relay.op.attention));
  assertEquals(args.slice(1).map(({ op }) => op.name), ["concat", "concat"]);
  using model = await relay.build(module);
  await assertRejects(() => model.run(inputSets[0]), RangeError, "For padded rows, fix the batch's size");
  await assertRejects(() => model.run(inputSets[1]), RangeError, "For a past with spare rows, fix its length");
});

Deno.test("what Weft lacks of GroupQueryAttention is refused by name", () => {
  const { bytes } = modelOfNode("GroupQueryAttention", [step(1, 2)], { ...GROUPS, smooth_softmax: 1 });
  assertThrows(() => relay.fromOnnx(bytes), TypeError, `does not have its attribute "smooth_softmax"`);
});

Deno.test("RotaryEmbedding agrees with onnxruntime-web", async () => {
  const ids = (...shape) => randomTensor(shape, "int64", 1, [0, 30]);
  const flat = (b, n) => [random(b, n, 12), ids(b, n), ...tables(2)];
  await assertNodeAgrees("RotaryEmbedding", [flat(1, 3), flat(2, 1)]);
  const split = (n) => [random(2, 3, n, 6), ids(1), ...tables(2)];
  const attributes = { interleaved: 1, rotary_embedding_dim: 4, num_heads: 3 };
  await assertNodeAgrees("RotaryEmbedding", [split(2), split(5)], attributes);
});
