// A model with no control flow and static shapes, as plain data.

import type { ArrayType, HostOutput } from "../../targets/runtime/mod.ts";
import type { KernelImage } from "./machine.ts";

/** Memory that is allocated once, and that tensors take turns with. */
export interface Pool {
  readonly device: number;
  readonly bytes: number;
}

/** A tensor is in a pool, or is one of the params. */
export interface GraphTensor extends ArrayType {
  readonly device: number;
  readonly place: { readonly pool: number; readonly offset: number } | { readonly param: string };
}

/** One step. It runs a kernel or draws a random key. If neither, it copies its one argument to another device. */
export interface GraphNode {
  readonly name: string;
  readonly kernel?: number;
  readonly randomKey?: { readonly seed: number | null };
  /** The outputs that depend on it, as a hexadecimal number with a bit for each. By default, all. */
  readonly neededBy?: string;
  /** How errors name the model's node. */
  readonly source?: string;
  /** Positions among the tensors, as are the outputs. */
  readonly args: readonly number[];
  readonly outputs: readonly number[];
}

/** An input or an output. */
export interface GraphPort {
  readonly name: string;
  readonly tensor: number;
}

/** The steps and their memory. It survives `JSON.stringify`. */
export interface Graph {
  readonly format: "weft-graph";
  readonly version: 1;
  /** The first is the fallback, on which the inputs are. */
  readonly devices: readonly { readonly name: string; readonly target: string }[];
  readonly pools: readonly Pool[];
  readonly tensors: readonly GraphTensor[];
  readonly nodes: readonly GraphNode[];
  readonly inputs: readonly GraphPort[];
  readonly outputs: readonly GraphPort[];
}

/** All that a graph executor runs. */
export interface CompiledGraph {
  readonly graph: Graph;
  readonly kernels: readonly KernelImage[];
  /** The weights, as they are after folding. */
  readonly params: Readonly<Record<string, HostOutput>>;
}
