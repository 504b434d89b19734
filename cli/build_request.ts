// What goes into building a module of either kind, and what comes out.

import type { Module } from "../relay/ir/mod.ts";
import type { ExtentOptions } from "../relay/onnx/mod.ts";
import type { BuildTargets, Database, Explanation } from "../schedule/mod.ts";

export interface BuildRequest {
  /** A path, or for kernels, perhaps a URL. */
  readonly input: string;
  /** Of the files to write, with no extension. */
  readonly name: string;
  readonly extents: ExtentOptions;
  readonly target: string;
  readonly database?: Database;
  /** What is done to a model before it is compiled. */
  prepare(module: Module): Promise<Module>;
  /** Whether to tell how each kernel runs. */
  readonly explains: boolean;
  readTargets(): BuildTargets;
  report(step: string): void;
}

export interface ModuleParts {
  /** What was built, in words. */
  readonly subject: string;
  readonly entryPoint: string;
  readonly types: string;
  /** The parts of one file. */
  readonly weights?: readonly Uint8Array[];
  readonly wasm?: Uint8Array;
  readonly warnings?: readonly string[];
  readonly explanations?: readonly { readonly name: string; readonly target: string; readonly view: Explanation }[];
}
