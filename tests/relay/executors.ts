// One way to run a function on each executor, with its inputs and outputs in order.

import { relay } from "../../mod.ts";
import { assertTensorsClose } from "../support/tensors.ts";
import { oracle } from "./oracle.ts";

export async function runBuilt(program, inputs, options = {}) {
  using model = await relay.build(program, { target: "wasm -threads=1", ...options });
  const outputs = await model.run(Object.fromEntries(model.inputs.map(({ name }, i) => [name, inputs[i]])));
  return model.outputs.map(({ name }) => outputs[name]);
}

/** Holds the program, built in each of these ways, to the oracle. */
export async function assertExecutorsAgree(program, inputs, ways, tolerance = 1e-4) {
  const expected = [oracle(program, ...inputs)].flat();
  for (const options of ways) {
    assertTensorsClose(await runBuilt(program, inputs, options), expected, tolerance, JSON.stringify(options));
  }
}

export const EACH_LEVEL = [0, 1, 2, 3, 4].map((optLevel) => ({ optLevel }));
