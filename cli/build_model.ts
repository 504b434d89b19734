// From an ONNX file to the parts of a built module.

import { relay } from "../mod.ts";
import { exportInParts } from "../relay/compile/mod.ts";
import { MODEL_FORMAT, showPortType, type StoredModel } from "../relay/runtime/mod.ts";
import { unpack } from "../targets/runtime/mod.ts";
import type { BuildRequest, ModuleParts } from "./build_request.ts";
import { declareModel } from "./declarations/model.ts";
import { modelEntryPoint } from "./entry_point.ts";

export async function buildModel(
  { input, name, extents, target, database, prepare, readTargets, report }: BuildRequest,
): Promise<ModuleParts> {
  const targets = readTargets();
  report("Importing the model");
  const module = await prepare(await relay.loadOnnx(input, extents));
  const { code, weights, wasm } = await exportInParts(module, { target, database, onProgress: report });
  const { inputs, outputs } = unpack<StoredModel>(MODEL_FORMAT, code);
  return {
    subject: `a model of ${inputs.map((port) => `${port.name}: ${showPortType(port)}`).join(", ") || "no input"}`,
    entryPoint: modelEntryPoint(code, `${name}.weights`, targets),
    types: declareModel(inputs, outputs, targets),
    weights,
    wasm,
  };
}
