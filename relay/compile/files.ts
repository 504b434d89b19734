// Compiled models as bytes. They hold code, so users should load only those that they trust.

import { type ContainerFormat, pack, unpack } from "../../targets/runtime/mod.ts";
import { loadJson, saveJson } from "../../tir/mod.ts";
import type { Func } from "../ir/mod.ts";
import type { CompiledGraph, Executable } from "../runtime/mod.ts";

const EXECUTABLE: ContainerFormat = { magic: "weft-vm\n", version: 2, subject: "executable", writer: "saveExecutable" };
const GRAPH: ContainerFormat = { magic: "weft-graph\n", version: 1, subject: "graph", writer: "saveGraph" };

/**
 * An executable as one file, with its kernels and weights.
 *
 * @example
 * ```ts
 * import { relay, te } from "../../mod.ts";
 *
 * const x = relay.variable("x", [te.sizeVar("n")]);
 * const bytes = relay.saveExecutable(relay.compileExecutable(relay.func([x], relay.op.relu(x))));
 * using vm = await relay.loadVm(relay.loadExecutable(bytes));
 * console.log(await vm.run({ x: { data: Float32Array.of(-1, 1), shape: [2] } }));
 * ```
 */
export function saveExecutable(executable: Executable): Uint8Array<ArrayBuffer> {
  return pack(EXECUTABLE, { ...executable, deferred: executable.deferred.map(saveJson) });
}

/** The executable that {@link saveExecutable} wrote. It holds code, so load only those that you trust. */
export function loadExecutable(file: Uint8Array): Executable {
  const saved = unpack<Omit<Executable, "deferred"> & { deferred: string[] }>(EXECUTABLE, file);
  return { ...saved, deferred: saved.deferred.map((json) => loadJson<Func>(json, "function")) };
}

/** What `compileGraph` gave, as one file with its kernels and params. */
export function saveGraph(compiled: CompiledGraph): Uint8Array<ArrayBuffer> {
  return pack(GRAPH, compiled);
}

/** What {@link saveGraph} wrote, for `loadGraph`. It holds code, so restore only those that you trust. */
export function restoreGraph(file: Uint8Array): CompiledGraph {
  return unpack(GRAPH, file);
}
