// Holds a model of one node to onnxruntime-web.

import { node, onnxFile } from "../../../support/onnx_file.ts";
import { randomTensor } from "../../../support/tensors.ts";
import { assertFormsAgree, peerAnswers } from "../forms.ts";

let seed = 0;
export const random = (...shape) => randomTensor(shape, "float32", ++seed, [-2, 2]);

/**
 * `calls` has a list of inputs for each run, with null for one that is omitted. An extent that differs between the runs
 * is free. `outputs` are names, with commas between them.
 */
export function modelOfNode(operator, calls, attributes = {}, options = {}) {
  const { outputs = "y", domain = "com.microsoft", opset = 17 } = options;
  const names = calls[0].map((tensor, i) => tensor ? `x${i}` : "");
  const byName = (values) => Object.fromEntries(names.map((name, i) => [name, values[i]]).filter(([name]) => name));
  const extentOf = (i, extent, axis) =>
    calls.every((call) => call[i].shape[axis] === extent) ? extent : `x${i}_${axis}`;
  const types = calls[0].map((x, i) => x && { dtype: x.dtype, shape: x.shape.map((n, axis) => extentOf(i, n, axis)) });
  const bytes = onnxFile({
    opset,
    inputs: byName(types),
    outputs: outputs.split(",").filter(Boolean),
    nodes: [node(operator, names.join(), outputs, attributes, { domain })],
  });
  return { bytes, inputSets: calls.map(byName) };
}

export async function assertNodeAgrees(operator, calls, attributes, { forms = ["free"], target, ...options } = {}) {
  const { bytes, inputSets } = modelOfNode(operator, calls, attributes, options);
  await assertFormsAgree(bytes, await peerAnswers(bytes, inputSets), { forms, target });
}
