// relay.build: a model that picks its executor, and compiles for the shapes that it meets.

import { type Database, toDatabase } from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import type { Target } from "../../targets/mod.ts";
import type { ArrayType, Device, HostOutput } from "../../targets/runtime/mod.ts";
import { type PassContext, withCapturedContext } from "../../tir/mod.ts";
import { isDeferred, portsOf } from "../evaluate/mod.ts";
import { createBackends, loadStages, type NamedBackend, partitionOf } from "../external/mod.ts";
import { allNodes, type Func, isKnown, isStatic, type Module, type Program, toModule } from "../ir/mod.ts";
import type { Data, ModelInput, ModelOutput, Port, Runner } from "../runtime/mod.ts";
import { GraphExecutor, infer, nameOutputs, readInputs } from "../runtime/mod.ts";
import type { GraphOptions, LoadOptions, Place } from "./compile.ts";
import { COMPILE_OPTIONS, contextOf, describedTarget, placeFor } from "./compile.ts";
import { generate } from "./generate.ts";
import { startVm } from "./jit.ts";
import { optimize } from "./pipeline.ts";
import { shapesKey, Specializations } from "./specializations.ts";

/** Options of {@link build}. */
export interface ModelOptions extends GraphOptions, LoadOptions {
  /** Insists on one executor. By default, the graph executor runs what it can, and the VM the rest. */
  readonly executor?: "graph" | "vm";
  /** The back ends of your own to use, in order of preference. By default, all that are registered and enabled. */
  readonly backends?: readonly string[];
}

/** A model that is ready to run. */
export interface Model extends Disposable {
  /** What it takes. */
  readonly inputs: readonly Port[];
  /** What it gives. */
  readonly outputs: readonly Port[];
  /** What it is compiled for. */
  readonly target: Target;
  /** Where its memory is. */
  readonly device: Device;
  /** Runs on inputs by name, and gives the outputs by name. Calls may overlap. Leave the inputs alone until it ends. */
  run<Outputs extends Record<string, ModelOutput> = Record<string, HostOutput>>(
    inputs?: Readonly<Record<string, ModelInput>>,
  ): Promise<Outputs>;
  /** Frees its memory. */
  dispose(): void;
}

/** Each holds its own activations, and they share the weights. */
const MAX_SPECIALIZATIONS = 8;
/** After this many different shapes, new ones run on kernels that take any. */
const SPECIALIZED_AT_ONCE = 2;
/** An input as short as a shape or a list of pads may be compiled in, if an operator waits for its value. */
const MAX_ELEMENTS = 16;
const MAX_TIMED_SHAPES = 1024;

/**
 * Compiles a module, a function or a node. If an input's shape is free, compiling waits for the first run.
 *
 * @example
 * ```ts
 * import { relay, te } from "../../mod.ts";
 *
 * const x = relay.variable("x", [te.sizeVar("n"), 2]);
 * using model = await relay.build(relay.func([x], relay.op.softmax(x)), { target: "wasm" });
 * const { output } = await model.run({ x: { data: Float32Array.of(0, 0), shape: [1, 2] } });
 * console.log(output.data); // 0.5, 0.5
 * ```
 */
export function build(program: Program, options: ModelOptions = {}): Promise<Model> {
  return withCapturedContext(undefined, async () => {
    checkOptionNames("relay.build", options, [...COMPILE_OPTIONS, "devices", "device", "executor", "backends"]);
    if (![undefined, "graph", "vm"].includes(options.executor)) {
      throw new TypeError(`The executor must be "graph" or "vm"`);
    }
    const module = toModule(program);
    const context = contextOf(options);
    const model = new SpecializingModel(module, await placeFor(describedTarget(options), options), context, {
      ...options,
      database: await toDatabase(options.database),
    });
    await model.prepare();
    return model;
  });
}

class SpecializingModel implements Model {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  readonly target: Target;
  readonly device: Device;
  readonly #main: Func;
  readonly #backends: readonly NamedBackend[];
  readonly #specializations: Specializations<Runner>;
  /** Whether one executable can serve every shape with no further compiling. */
  readonly #canBeGeneral: boolean;
  #general: Promise<Runner> | undefined;
  /** The time that each recent shape has spent on the general executable. */
  readonly #spentMs = new Map<string, number>();
  #compiles = 0;
  #compileMs = 0;
  #isDisposed = false;

  constructor(
    private readonly module: Module,
    private readonly place: Place,
    private readonly context: PassContext,
    private readonly options: ModelOptions & { readonly database?: Database },
  ) {
    this.#main = module.get("main");
    ({ inputs: this.inputs, outputs: this.outputs } = portsOf(this.#main));
    const twice = this.inputs.find(({ name }, i) => this.inputs.findIndex((other) => other.name === name) !== i);
    if (twice) throw new TypeError(`Two inputs are called "${twice.name}". Rename one`);
    [this.target, this.device] = [place.target, place.machine.device];
    this.#backends = createBackends(options.backends);
    this.#specializations = new Specializations(this.#main, {
      capacity: MAX_SPECIALIZATIONS,
      mostElements: MAX_ELEMENTS,
      load: (func) => this.#specialized(func),
    });
    this.#canBeGeneral = options.executor !== "graph" && !options.devices && this.#backends.length === 0 &&
      allNodes(this.#main).every((node) =>
        node.kind !== "call" ||
        (!isDeferred(node) && node.args.every(({ type }) => isKnown(type) || type.kind === "dataType"))
      );
  }

  async prepare(): Promise<void> {
    const types = this.#main.params.map(({ type }) => type);
    if (types.every((type) => type.kind === "tensorType" && isStatic(type))) {
      await this.#specializations.prepare(types as ArrayType[]);
    }
  }

  async run<Outputs>(inputs: Readonly<Record<string, ModelInput>> = {}): Promise<Outputs> {
    if (this.#isDisposed) throw new TypeError("The model has been disposed. Keep it alive until its last use");
    const args = readInputs(this.inputs, inputs);
    const result = this.#isWorthSpecializing(args)
      ? await this.#specializations.use(args, (tensors) => tensors, infer)
      : await this.#runGeneral(args);
    return nameOutputs(this.outputs, result) as Outputs;
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#specializations.dispose();
    this.#general?.then((runner) => runner[Symbol.dispose](), () => {});
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  /** A shape earns kernels of its own once it has run for several times as long as making them would take. */
  #isWorthSpecializing(args: readonly Data<HostOutput>[]): boolean {
    return !this.#canBeGeneral || this.#compiles < SPECIALIZED_AT_ONCE || this.#specializations.has(args) ||
      (this.#spentMs.get(shapesKey(args)) ?? 0) > 4 * this.#compileMs;
  }

  async #runGeneral(args: readonly Data<HostOutput>[]): Promise<Data<HostOutput>> {
    this.#general ??= this.#load(this.module, "vm");
    const vm = await this.#general;
    const key = shapesKey(args);
    const start = performance.now();
    const result = await infer(vm, args);
    if (this.#spentMs.size >= MAX_TIMED_SHAPES) this.#spentMs.clear();
    this.#spentMs.set(key, (this.#spentMs.get(key) ?? 0) + performance.now() - start);
    return result;
  }

  async #specialized(main: Func): Promise<Runner> {
    const start = performance.now();
    this.#compiles++;
    this.#spentMs.clear();
    const load = (module: Module): Promise<Runner> => this.#load(module, this.options.executor);
    const module = this.module.with("main", main);
    const partition = this.#backends.length > 0 && this.context.scope(() => partitionOf(module, this.#backends));
    const runner = await (partition && partition.stages.length > 1 ? loadStages(partition, load) : load(module));
    this.#compileMs = Math.max(this.#compileMs, performance.now() - start);
    return runner;
  }

  async #load(source: Module, executor: ModelOptions["executor"]): Promise<Runner> {
    const { context, place, target } = this;
    const { devices, database } = this.options;
    const compiled = context.scope(() => generate(optimize(source, target), target, { executor, devices, database }));
    if (!("graph" in compiled)) return startVm(compiled, place, context);
    const others = await Promise.all(compiled.graph.devices.slice(1).map((each) => placeFor(each.target, {})));
    return GraphExecutor.load(compiled, [place, ...others].map(({ machine }) => machine));
  }
}
