// From the bytes of an ONNX file to a module.

import { checkOptionNames, show } from "../../support/options.ts";
import { IRModule } from "../../tir/mod.ts";
import { func, type Module, tuple } from "../ir/mod.ts";
import { CONTROL_FLOW } from "./control_flow.ts";
import { CONVERTERS } from "./convert.ts";
import { Importer } from "./importer.ts";
import { EXTENT_OPTIONS, type ExtentOptions, inputsOf } from "./inputs.ts";
import { NEWEST_OPSET } from "./opsets.ts";
import { type ModelProto, readModel } from "./proto.ts";
import { allNodeProtos, functionFinder, labelOf, operatorOf, standardOpset } from "./structure.ts";
import type { ExternalData } from "./tensors.ts";

/** Options of {@link fromOnnx}. */
export interface OnnxOptions extends ExtentOptions {
  /** The files that the model keeps its weights in, by their paths from its folder. */
  readonly externalData?: Readonly<Record<string, Uint8Array>> | ExternalData;
}

/** The ONNX operators that Weft imports, sorted. Those of other domains have names such as "com.microsoft.Gelu". */
export function onnxOperators(): string[] {
  return [...CONVERTERS.keys(), ...CONTROL_FLOW.keys()].sort();
}

/**
 * Imports an ONNX model. Its weights stay in `bytes`, which must not change afterwards. Inputs that have initializers
 * become constants.
 *
 * @example
 * ```ts ignore
 * import { relay } from "../../mod.ts";
 *
 * const module = relay.fromOnnx(await Deno.readFile("model.onnx"), { shapes: { x: [1, 3, 48, "width"] } });
 * const model = await relay.build(module, { target: "wasm" });
 * ```
 */
export function fromOnnx(bytes: Uint8Array | ArrayBuffer, options: OnnxOptions = {}): Module {
  checkOptionNames("fromOnnx", options, [...EXTENT_OPTIONS, "externalData"]);
  if (!(bytes instanceof Uint8Array || bytes instanceof ArrayBuffer)) {
    throw new TypeError(`fromOnnx takes a model's bytes, not ${show(bytes)}. For a path, use relay.loadOnnx`);
  }
  return importModel(readModel(bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes)), options);
}

export function importModel(model: ReturnType<typeof readModel>, options: OnnxOptions): Module {
  checkSupported(model);
  const { externalData: files = {} } = options;
  const externalData: ExternalData = typeof files === "function"
    ? files
    : (path) => Object.hasOwn(files, path) ? files[path] : undefined;
  const params = inputsOf(model.graph, options);
  const outputs = new Importer(model, externalData).outputsFor(
    new Map(params.map((param) => [param.name, param])),
    standardOpset(model.opsets) ?? NEWEST_OPSET,
  );
  const outputNames = model.graph.outputs.map(({ name = "" }) => name);
  return new IRModule({ main: func(params, tuple(outputs), { attrs: { outputNames } }) });
}

/** The names of the nodes of each operator that Weft lacks. */
export function unsupportedIn(model: ModelProto): Map<string, string[]> {
  const supported = new Set(onnxOperators());
  const functionOf = functionFinder(model);
  const found = new Map<string, string[]>();
  for (const node of allNodeProtos(model)) {
    if (supported.has(operatorOf(node)) || functionOf(node)) continue;
    if (!found.has(operatorOf(node))) found.set(operatorOf(node), []);
    found.get(operatorOf(node))!.push(labelOf(node));
  }
  return found;
}

const MAX_NAMED = 5;

export function listNodes(names: readonly string[]): string {
  const rest = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
  return names.slice(0, MAX_NAMED).map((name) => JSON.stringify(name)).join(", ") + rest;
}

function checkSupported(model: ModelProto): void {
  const lacking = [...unsupportedIn(model)].map(([operator, names]) =>
    `\n  ${JSON.stringify(operator).slice(1, -1)}, at ${listNodes(names)}`
  );
  if (lacking.length > 0) {
    throw new TypeError(`The model uses operators that Weft does not support:${lacking.join("")}`);
  }
}
