// Compiling a graph for one of the executors, and loading it there.

import type { Database, DatabaseLike } from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import { backendOf, Target, type TargetLike, wasmOptions } from "../../targets/mod.ts";
import { defaultDevice, isWebGpuDevice, type WasmDevice, WebGpuDevice } from "../../targets/runtime/mod.ts";
import { PassContext, type PassContextOptions } from "../../tir/mod.ts";
import { forAllSizes } from "../evaluate/mod.ts";
import { type Module, type Program, toModule } from "../ir/mod.ts";
import type { CompiledGraph, Executable, Machine } from "../runtime/mod.ts";
import { GraphExecutor, WasmMachine, WebGpuMachine } from "../runtime/mod.ts";
import { generate } from "./generate.ts";
import { optimize as lower } from "./pipeline.ts";

/** How a graph is compiled. */
export interface CompileOptions {
  /** By default the current target, and outside any target's scope, "wasm". */
  readonly target?: TargetLike;
  /** From 0 to 4. By default that of the pass context, and with none, 3. */
  readonly optLevel?: number;
  /** Which passes run, and who watches them. By default, the context that is current at the call. */
  readonly passContext?: PassContext | PassContextOptions;
  /** What `relay.tune` wrote. Where a call is not asynchronous, this must be open already. */
  readonly database?: DatabaseLike;
}

/** Options of {@link compileGraph}. */
export interface GraphOptions extends CompileOptions {
  /** The target of each name that `onDevice` gives. Other nodes run on `target`. */
  readonly devices?: Readonly<Record<string, TargetLike>>;
}

/** Where a graph runs. */
export interface LoadOptions {
  /** By default, the one that all kernels of the back end share. */
  readonly device?: WasmDevice | WebGpuDevice | GPUDevice;
}

export const COMPILE_OPTIONS = ["target", "optLevel", "passContext", "database"];
const DEFAULT_LEVEL = 3;
const OUTSIDE_ANY_SCOPE = PassContext.current();

export function contextOf({ optLevel, passContext }: CompileOptions): PassContext {
  const context = PassContext.from(passContext);
  const hasLevel = passContext ? passContext.optLevel !== undefined : context !== OUTSIDE_ANY_SCOPE;
  return context.with({ optLevel: optLevel ?? (hasLevel ? context.optLevel : DEFAULT_LEVEL) });
}

function openedDatabase({ database }: CompileOptions): Database | undefined {
  if (typeof database !== "string" && !(database instanceof URL)) return database;
  throw new TypeError("This call cannot wait for a file. Give it await tuning.openDatabase(path)");
}

export function describedTarget({ target, device }: CompileOptions & LoadOptions): TargetLike {
  return target ?? Target.current() ?? (isWebGpuDevice(device) ? "webgpu" : "wasm");
}

/**
 * The module as the executors get it: optimised for the target, with its operators in fused groups.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [4]);
 * console.log(relay.print(relay.optimize(relay.func([x], relay.op.relu(relay.op.add(x, 1))))));
 * ```
 */
export function optimize(program: Program, options: CompileOptions = {}): Module {
  checkOptionNames("optimize", options, COMPILE_OPTIONS);
  return contextOf(options).scope(() => lower(toModule(program), Target.from(describedTarget(options))));
}

/**
 * Compiles a model with static shapes and no control flow, for {@link loadGraph}.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [2]);
 * using executor = await relay.loadGraph(relay.compileGraph(relay.func([x], relay.op.exp(x))));
 * executor.setInput("x", { data: Float32Array.of(0, 1), shape: [2] });
 * await executor.run();
 * console.log(await executor.getOutput(0), await executor.benchmark({ repeats: 3 }));
 * ```
 */
export function compileGraph(program: Program, options: GraphOptions = {}): CompiledGraph {
  checkOptionNames("compileGraph", options, [...COMPILE_OPTIONS, "devices"]);
  const target = Target.from(describedTarget(options));
  const settings = { executor: "graph", devices: options.devices, database: openedDatabase(options) } as const;
  return contextOf(options).scope(() => generate(lower(toModule(program), target), target, settings));
}

/** Compiles any model to bytecode, for `loadVm`. Free extents stay free. */
export function compileExecutable(program: Program, options: CompileOptions = {}): Executable {
  checkOptionNames("compileExecutable", options, COMPILE_OPTIONS);
  const target = Target.from(describedTarget(options));
  const settings = { executor: "vm", database: openedDatabase(options) } as const;
  return contextOf(options).scope(() => generate(lower(forAllSizes(toModule(program)), target), target, settings));
}

/** A device, and the target that makes the most of it. */
export interface Place {
  readonly machine: Machine;
  readonly target: Target;
}

export async function placeFor(description: TargetLike, options: LoadOptions): Promise<Place> {
  const backend = backendOf(description);
  if (!backend.traits) {
    throw new TypeError(`The back end "${backend.name}" runs kernels, but no model. Use "wasm" or "webgpu"`);
  }
  const { target, device } = await backend.open!(description, options.device);
  if (device instanceof WebGpuDevice) return { machine: new WebGpuMachine(device), target };
  const { threads } = wasmOptions(target);
  return { machine: new WasmMachine(device as WasmDevice ?? defaultDevice(), { threads }), target };
}

/** Loads what {@link compileGraph} gave. `device` is for the nodes that `onDevice` did not place. */
export async function loadGraph(compiled: CompiledGraph, options: LoadOptions = {}): Promise<GraphExecutor> {
  checkOptionNames("loadGraph", options, ["device"]);
  if (compiled?.graph?.format !== "weft-graph" || compiled.graph.version !== 1) {
    throw new TypeError("loadGraph takes what compileGraph gave. If a newer Weft made this one, upgrade");
  }
  const places = await Promise.all(
    compiled.graph.devices.map(({ target }, i) => placeFor(target, i === 0 ? options : {})),
  );
  return GraphExecutor.load(compiled, places.map(({ machine }) => machine));
}
