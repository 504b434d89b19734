import { assert, assertEquals } from "@std/assert";
import { relay } from "../../../mod.ts";
import { nodesOf } from "../../../relay/analysis/variables.ts";
import { randomTensor, tensorOf } from "../../support/tensors.ts";

const { op, constant } = relay;
const weights = (seed, ...shape) => constant(randomTensor(shape, "float32", seed, [-1, 1]));

for (const weightsOnly of [false, true]) {
  Deno.test(`int4 needs no calibration, and is small and near the float answer: weightsOnly ${weightsOnly}`, async () => {
    const ids = relay.variable("ids", [3], "int32");
    const hidden = op.relu(op.matmul(op.take(weights(1, 50, 64), ids), weights(2, 64, 90)));
    const network = relay.func([ids], op.dense(hidden, weights(3, 16, 90)));
    const sample = { ids: tensorOf([0, 49, 7], [3], "int32") };
    const small = await relay.quantize(network, { dtype: "int4", weightsOnly });
    const [exact, found] = await Array.fromAsync([network, small], async (program) => {
      using model = await relay.build(program);
      return Object.values(await model.run(sample))[0].data;
    });
    // Sixteen levels leave each of the three matrices with an error of about a sixteenth.
    const error = Math.hypot(...exact.map((value, i) => value - found[i])) / Math.hypot(...exact);
    assert(error > 0.01 && error < 0.16, `The error is ${error}`);

    const nodes = nodesOf(small);
    const bytes = nodes.reduce((sum, { kind, value }) => sum + (kind === "constant" ? value.data.byteLength : 0), 0);
    assert(bytes < 4 * (50 * 64 + 64 * 90 + 16 * 90) / 5.5, `The weights take ${bytes} bytes`);
    const products = nodes.filter((node) => node.op?.name === "packedDense");
    assertEquals(products.map(({ attrs }) => attrs.mayRoundInput), [!weightsOnly, !weightsOnly]);
  });
}
