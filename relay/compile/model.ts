// relay.build: a model that picks its executor. It is compiled once, unless a rank depends on its inputs or it is to run
// where shapes must be fixed. Then it is compiled for each shape that it meets.

import { type Database, toDatabase } from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import type { Target } from "../../targets/mod.ts";
import type { ArrayType, Device, DeviceArray, HostOutput } from "../../targets/runtime/mod.ts";
import { type PassContext, withCapturedContext } from "../../tir/mod.ts";
import { forAllSizes, portsOf, whyWaiting } from "../evaluate/mod.ts";
import { createBackends, loadStages, type NamedBackend, partitionOf } from "../external/mod.ts";
import { type Func, isStatic, type Module, type Program, toModule } from "../ir/mod.ts";
import type {
  AnyTensor,
  Data,
  ModelInput,
  OutputChoice,
  Port,
  Ports,
  Runner,
  RunOptions,
  Runs,
} from "../runtime/mod.ts";
import { GraphExecutor, hasOutput, infer, isDeviceArray, mapData, outputsIn, runModel, TUPLE } from "../runtime/mod.ts";
import type { GraphOptions, LoadOptions, Place } from "./compile.ts";
import { COMPILE_OPTIONS, contextOf, describedTarget, placeFor } from "./compile.ts";
import { generate } from "./generate.ts";
import { startVm } from "./jit.ts";
import { optimize } from "./pipeline.ts";
import { Specializations } from "./specializations.ts";

/** Options of {@link build}. */
export interface ModelOptions extends GraphOptions, LoadOptions {
  /** Insists on one executor. By default, the graph executor runs what it can, and the VM the rest. */
  readonly executor?: "graph" | "vm";
  /** The back ends of your own to use, in order of preference. By default, all that are registered and enabled. */
  readonly backends?: readonly string[];
}

/** A model that is ready to run. */
export interface Model extends Runs, Disposable {
  /** What it takes. */
  readonly inputs: readonly Port[];
  /** What it gives. */
  readonly outputs: readonly Port[];
  /** What it is compiled for. */
  readonly target: Target;
  /** Where its memory is. */
  readonly device: Device;
  /** Frees its memory. */
  dispose(): void;
}

/** Each holds its own activations, and they share the weights. */
const MAX_SPECIALIZATIONS = 8;
/** An input as short as a shape or a list of pads may be compiled in, if an operator waits for its value. */
const MAX_ELEMENTS = 16;

/**
 * Compiles a module, a function or a node. Its kernels take every size of its free extents.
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
    const model = new CompiledModel(module, await placeFor(describedTarget(options), options), context, {
      ...options,
      database: await toDatabase(options.database),
    });
    await model.prepare();
    return model;
  });
}

class CompiledModel implements Model {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  readonly target: Target;
  readonly device: Device;
  readonly #main: Func;
  readonly #backends: readonly NamedBackend[];
  readonly #specializations: Specializations<Runner>;
  readonly #ports: Ports;
  /** What serves every shape, if anything does. */
  #general: Runner | undefined;
  #isDisposed = false;

  constructor(
    private readonly module: Module,
    private readonly place: Place,
    private readonly context: PassContext,
    private readonly options: ModelOptions & { readonly database?: Database },
  ) {
    this.#main = module.get("main");
    this.#ports = portsOf(this.#main);
    ({ inputs: this.inputs, outputs: this.outputs } = this.#ports);
    const twice = this.inputs.find(({ name }, i) => this.inputs.findIndex((other) => other.name === name) !== i);
    if (twice) throw new TypeError(`Two inputs are called "${twice.name}". Rename one`);
    [this.target, this.device] = [place.target, place.machine.device];
    this.#backends = createBackends(options.backends);
    this.#specializations = new Specializations(this.#main, {
      capacity: MAX_SPECIALIZATIONS,
      mostElements: MAX_ELEMENTS,
      load: (func) => this.#specialized(func),
    });
  }

  async prepare(): Promise<void> {
    const types = this.#main.params.map(({ type }) => type);
    if (types.every((type) => type.kind === "tensorType" && isStatic(type))) {
      return await this.#specializations.prepare(types as ArrayType[]);
    }
    if (this.options.executor === "graph" || this.options.devices || this.#backends.length > 0) return;
    const module = this.context.scope(() => forAllSizes(this.module));
    if (!whyWaiting(module)) this.#general = await this.#load(module, "vm");
  }

  run(inputs?: Readonly<Record<string, ModelInput | DeviceArray>>, options?: RunOptions): Promise<never> {
    return runModel(this.#ports, this, inputs, options);
  }

  inferChosen(args: readonly Data<AnyTensor>[], choice: OutputChoice): Promise<Data<AnyTensor>> {
    if (this.#isDisposed) throw new TypeError("The model has been disposed. Keep it alive until its last use");
    return this.#general?.inferChosen(args, choice) ?? this.#specializations.use(
      args,
      (tensors) => Promise.all(tensors.map(onHost)),
      (runner, tensors) => runner.inferChosen(tensors, choice),
    );
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#specializations.dispose();
    this.#general?.[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  #specialized(main: Func): Promise<Runner> {
    const load = (module: Module): Promise<Runner> => this.#load(module, this.options.executor);
    const module = this.module.with("main", main);
    const partition = this.#backends.length > 0 && this.context.scope(() => partitionOf(module, this.#backends));
    return partition && partition.stages.length > 1
      ? loadStages(partition, load).then((stages) => throughHost(stages, this.device))
      : load(module);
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

function onHost(tensor: AnyTensor): HostOutput | Promise<HostOutput> {
  return isDeviceArray(tensor) ? tensor.read() : tensor;
}

/** For a runner that knows nothing of the device. */
function throughHost(runner: Runner, device: Device): Runner {
  return {
    async inferChosen(inputs: readonly Data<AnyTensor>[], { kept }: OutputChoice): Promise<Data<AnyTensor>> {
      const result = await infer(runner, await Promise.all((inputs as AnyTensor[]).map(onHost)));
      const placed = (output: Data<HostOutput>, i: number): Data<AnyTensor> =>
        hasOutput(kept, i) ? mapData(output, (tensor) => device.array(tensor)) : output;
      return { tag: TUPLE, fields: outputsIn(result).map(placed) };
    },
    [Symbol.dispose]: () => runner[Symbol.dispose](),
  };
}
