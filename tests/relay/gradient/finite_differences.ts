// Holds a function's gradients to central differences of the function itself, in float64.

import { assert } from "@std/assert";
import { relay, tir } from "../../../mod.ts";
import { assertTensorsClose, randomTensor } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";
import { oracle } from "../oracle.ts";

const STEP = 1e-6;
const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);

/** An input is a shape, `{ shape, range }`, or a tensor. Gives the function in a dtype, and inputs for it. */
function instance(define, specs, dtype) {
  const inputs = specs.map((spec, i) => {
    const tensor = spec.data ? spec : randomTensor(spec.shape ?? spec, "float32", i + 1, spec.range);
    return tensor.dtype === "float32" ? tir.castTensor(tensor, dtype) : tensor;
  });
  const params = inputs.map(({ shape, dtype }, i) => relay.variable(`x${i}`, shape, dtype));
  return { main: relay.func(params, define(...params)), inputs };
}

/** Two random directions for each input stand for all. With `ways`, the built gradient must agree in float32 too. */
export async function assertGradients(define, specs, ways = []) {
  const { main, inputs } = instance(define, specs, "float64");
  const seed = randomTensor(main.body.type.shape, "float32", 99);
  const wide = tir.castTensor(seed, "float64");
  const [value, ...gradients] = oracle(relay.gradient(main, { seed: "seed" }), ...inputs, wide);
  const floats = [...inputs.keys()].filter((i) => inputs[i].dtype === "float64");
  floats.forEach((position, i) => {
    for (const direction of [1, 2].map((n) => randomTensor(inputs[position].shape, "float64", 50 * n + i).data)) {
      const [after, before] = [STEP, -STEP].map((step) => {
        const moved = { ...inputs[position], data: inputs[position].data.map((x, at) => x + step * direction[at]) };
        return dot(oracle(main, ...inputs.with(position, moved)).data, wide.data);
      });
      const found = dot(gradients[i].data, direction);
      const wanted = (after - before) / (2 * STEP);
      assert(
        Math.abs(found - wanted) <= 1e-6 * Math.max(1, Math.abs(wanted)),
        `Input ${position}: ${found}, not ${wanted}`,
      );
    }
  });

  const narrow = instance(define, specs, "float32");
  const expected = [value, ...gradients].map((tensor) => tir.castTensor(tensor, "float32"));
  for (const options of ways) {
    const outputs = await runBuilt(relay.gradient(narrow.main, { seed: "seed" }), [...narrow.inputs, seed], options);
    assertTensorsClose(outputs, expected, 1e-4, JSON.stringify(options));
  }
}
