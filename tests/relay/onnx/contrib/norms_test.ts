import { randomTensor } from "../../../support/tensors.ts";
import { assertNodeAgrees, random } from "./one_node.ts";

const below = (limit, ...shape) => randomTensor(shape, "int32", limit, [0, limit]);

Deno.test("the norms that have a skip agree with onnxruntime-web", async () => {
  const call = (n, vectors) => [random(2, n, 6), random(2, n, 6), ...Array.from({ length: vectors }, () => random(6))];
  const options = { outputs: "y,,,sum" };
  await assertNodeAgrees("SkipLayerNormalization", [call(3, 3), call(1, 3)], {}, options);
  await assertNodeAgrees("SkipSimplifiedLayerNormalization", [call(3, 2), call(1, 2)], { epsilon: 0.5 }, options);
});

Deno.test("SimplifiedLayerNormalization agrees with onnxruntime-web", () => {
  const calls = [2, 5].map((n) => [random(n, 3, 4), random(3, 4)]);
  return assertNodeAgrees("SimplifiedLayerNormalization", calls, { axis: 1 }, { domain: "", outputs: "y,inverse" });
});

Deno.test("EmbedLayerNormalization agrees with onnxruntime-web", async () => {
  const weights = [random(9, 4), random(7, 4), random(3, 4), random(4), random(4)];
  const full = (b, n) => [below(9, b, n), below(3, b, n), ...weights, below(2, b, n), below(7, b, n)];
  const options = { outputs: "y,lengths,sum" };
  await assertNodeAgrees("EmbedLayerNormalization", [full(2, 5), full(1, 3)], {}, options);
  const bare = (n) => [below(9, 2, n), null, ...weights.with(2, null)];
  await assertNodeAgrees("EmbedLayerNormalization", [bare(5), bare(1)], {}, options);
});
