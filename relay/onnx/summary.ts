// What is in an ONNX file, whether or not Weft can run it.

import { countMacs } from "../analysis/mod.ts";
import { forAllSizes, portsOf, whyWaiting } from "../evaluate/mod.ts";
import { func, isStatic, tuple, type Type, variable } from "../ir/mod.ts";
import type { Port } from "../runtime/mod.ts";
import { fromOnnx, type OnnxOptions, unsupportedIn } from "./from_onnx.ts";
import { EXTENT_OPTIONS, inputsOf } from "./inputs.ts";
import { NEWEST_OPSET } from "./opsets.ts";
import { type GraphProto, readModel, type ValueInfoProto } from "./proto.ts";
import { allNodeProtos, operatorOf, standardOpset } from "./structure.ts";

export interface Summary {
  readonly opset: number;
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  /** How many nodes each operator has, the commonest first. */
  readonly operators: Readonly<Record<string, number>>;
  /** The nodes of each operator that Weft lacks. */
  readonly unsupported: Readonly<Record<string, readonly string[]>>;
  /** Why the model does not import, if it does not. */
  readonly refusal?: string;
  /** Why it must be compiled where it runs, if it imports and must. */
  readonly whyNotBuilt?: string;
  /** If it imports, and no input has a free extent. */
  readonly macs?: number;
}

export function summarize(bytes: Uint8Array, options: OnnxOptions): Summary {
  const model = readModel(bytes);
  const counts = new Map<string, number>();
  for (const name of allNodeProtos(model).map(operatorOf)) counts.set(name, (counts.get(name) ?? 0) + 1);
  const contents = {
    opset: standardOpset(model.opsets) ?? NEWEST_OPSET,
    operators: Object.fromEntries([...counts].sort(([, a], [, b]) => b - a)),
    unsupported: Object.fromEntries(unsupportedIn(model)),
  };
  // A wrong shape is the caller's fault, and not the model's.
  if (EXTENT_OPTIONS.some((name) => Object.keys(options[name] ?? {}).length > 0)) inputsOf(model.graph, options);
  try {
    const module = fromOnnx(bytes, options);
    const main = module.get("main");
    const isFixed = main.params.every(({ type }: { type: Type }) => type.kind === "tensorType" && isStatic(type));
    const { inputs, outputs } = portsOf(main);
    const whyNotBuilt = whyWaiting(forAllSizes(module));
    return { ...contents, inputs, outputs, whyNotBuilt, macs: isFixed ? countMacs(module) : undefined };
  } catch (error) {
    const { graph } = model;
    const [inputs, outputs] = [graph, { ...graph, initializers: [], inputs: graph.outputs }].map(declaredPorts);
    return { ...contents, inputs, outputs, refusal: (error as Error).message };
  }
}

/** A graph's inputs as the file declares them. One of a type that Weft lacks is "any". */
function declaredPorts(graph: GraphProto): Port[] {
  const paramsFor = (info: ValueInfoProto) => {
    try {
      return inputsOf({ ...graph, inputs: [info] }, {});
    } catch {
      return [variable(info.name || "unnamed", { kind: "anyType" })];
    }
  };
  return [...portsOf(func(graph.inputs.flatMap(paramsFor), tuple([]))).inputs];
}
