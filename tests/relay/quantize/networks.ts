import { relay } from "../../../mod.ts";
import { randomTensor } from "../../support/tensors.ts";

const { op } = relay;

export const weight = (shape, seed = shape[0], size = 0.4) =>
  relay.constant(randomTensor(shape, "float32", seed, [-size, size]));

/** Each kind of layer once, with awkward extents, a batch norm and a residual. */
export function smallNetwork(batch = 2, seed = 1) {
  const x = relay.variable("x", [batch, 3, 9, 7]);
  const layer = (name, input, shape, attrs = {}) =>
    relay.named(name, () => op.biasAdd(op.conv(input, weight(shape, seed), attrs), weight([shape[0]])));
  const stem = op.clip(layer("stem", x, [8, 3, 3, 3], { padding: 1 }), { min: 0, max: 1.5 });
  const spread = op.relu(layer("depthwise", stem, [8, 1, 3, 3], { groups: 8, padding: 1 }));
  const mixed = layer("grouped", spread, [8, 4, 1, 1], { groups: 2 });
  const normal = op.batchNorm(mixed, weight([8], 2, 1), weight([8], 3), weight([8], 4), op.add(weight([8], 5), 1));
  const wide = op.relu(layer("strided", op.add(normal, stem), [13, 8, 3, 2], { strides: 2, padding: 1 }));
  const rows = op.reshape(layer("pointwise", wide, [6, 13, 1, 1]), { shape: [batch, 6, -1] });
  return relay.func([x], relay.named("head", () => op.dense(rows, weight([11, 20], seed))));
}

export const samplesFrom = (first, count, batch = 2) =>
  Array.from({ length: count }, (_, i) => ({ x: randomTensor([batch, 3, 9, 7], "float32", first + i) }));

/** The size of the difference, over that of what was expected. */
export function errorOf(actual, expected) {
  const total = (term) => expected.data.reduce((sum, value, i) => sum + term(value, actual.data[i]) ** 2, 0);
  return Math.sqrt(total((a, b) => a - b) / total((a) => a));
}

export function kernelOperators(program, options = {}) {
  return Object.keys(relay.analysis.operatorFrequencies(relay.optimize(program, options)));
}
