// The one path from a graph to what an executor runs. `build`, `compileGraph`, `compileExecutable`, `exportModel` and
// `profile` differ only in the options that they give it.

import { Target, type TargetLike } from "../../targets/mod.ts";
import type { Module } from "../ir/mod.ts";
import { KernelTable, type TableOptions } from "../kernels/mod.ts";
import type { CompiledGraph, Executable } from "../runtime/mod.ts";
import { generateBytecode } from "./bytecode.ts";
import { generateGraph, whyNotGraph } from "./graph_codegen.ts";
import { shareTiedWeights } from "./tied_weights.ts";

/** The graph executor runs static graphs with no control flow, and the VM runs anything. */
export type ExecutorKind = "graph" | "vm";

export interface GenerateOptions extends TableOptions {
  /** By default, the graph executor if it can. */
  readonly executor?: ExecutorKind;
  /** The target of each name that `onDevice` gives. */
  readonly devices?: Readonly<Record<string, TargetLike>>;
}

/** Takes a module that `optimize` gave, and runs under the current pass context. */
export function generate(
  module: Module,
  target: Target,
  options: GenerateOptions & { executor: "graph" },
): CompiledGraph;
export function generate(module: Module, target: Target, options: GenerateOptions & { executor: "vm" }): Executable;
export function generate(module: Module, target: Target, options: GenerateOptions): CompiledGraph | Executable;
export function generate(module: Module, target: Target, options: GenerateOptions): CompiledGraph | Executable {
  const { executor = whyNotGraph(module.get("main")) ? "vm" : "graph", devices = {} } = options;
  const kernels = new KernelTable(options);
  // The graph executor's users can replace its weights one by one.
  if (executor === "vm") {
    return generateBytecode(shareTiedWeights(module, (call) => kernels.constantsOf(call, target)), target, kernels);
  }
  const named = Object.entries(devices).map(([name, target]) => ({ name, target: Target.from(target) }));
  return generateGraph(module.get("main"), [{ name: "default", target }, ...named], kernels);
}
