// Runs a static graph. All memory is planned, and all checks are made, before the first run.

import type { HostInput, HostOutput } from "../../targets/runtime/mod.ts";
import { byteLengthOf, checkHostTensor, formatShape, sameShape } from "../../targets/runtime/mod.ts";
import { benchmark, type BenchmarkOptions, type BenchmarkResult } from "./benchmark.ts";
import type { CompiledGraph, Graph, GraphNode, GraphPort } from "./graph.ts";
import { borrow, denseValue } from "./growing.ts";
import { type Block, copyToArray, type Launch, type Launcher, type Machine } from "./machine.ts";
import { type Composite, type Data, isDeviceArray, NO_VALUE, type Port, readInputs, TUPLE } from "./ports.ts";
import { nextRandomKey } from "./random_keys.ts";
import { ALL_OUTPUTS, type AnyTensor, hasOutput, type OutputChoice, outputSetOf } from "./run_model.ts";
import { acquireWeight, type Weight } from "./weights.ts";

/** Runs a graph that `relay.compileGraph` gave. Get one from `relay.loadGraph`. */
export class GraphExecutor implements Disposable {
  /** The steps and their memory. */
  readonly graph: Graph;
  /** What it takes. */
  readonly inputs: readonly Port[];
  /** What it gives. */
  readonly outputs: readonly Port[];
  readonly #machines: readonly Machine[];
  readonly #pools: Block[] = [];
  readonly #params: Record<string, HostOutput> = {};
  /** These two have an entry for each tensor. */
  readonly #weights: Weight[] = [];
  readonly #blocks: Block[] = [];
  /** These two have an entry for each node. */
  readonly #launches: readonly (Launch | undefined)[];
  #arguments: readonly Block[][] = [];
  readonly #given = new Map<string, HostInput>();
  /** A copy between devices has to wait, and runs that overlap would then meet in the pools. */
  #queue: Promise<unknown> = Promise.resolve();
  #isDisposed = false;

  private constructor({ graph, params }: CompiledGraph, machines: readonly Machine[], launchers: readonly Launcher[]) {
    const portOf = ({ name, tensor }: GraphPort): Port => ({
      name,
      kind: "tensor",
      dtype: graph.tensors[tensor].dtype,
      shape: graph.tensors[tensor].shape,
    });
    this.graph = graph;
    [this.inputs, this.outputs] = [graph.inputs.map(portOf), graph.outputs.map(portOf)];
    this.#machines = machines;
    this.#launches = graph.nodes.map(({ kernel, randomKey, args, outputs }): Launch | undefined => {
      if (randomKey) return () => this.#write(outputs[0], nextRandomKey(machines[0], randomKey.seed));
      if (kernel === undefined) return undefined;
      return launchers[kernel]([...args, ...outputs].map((tensor) => graph.tensors[tensor]));
    });
    try {
      for (const { device, bytes } of graph.pools) {
        this.#pools.push(machines[device].allocate(bytes, "A model's activations"));
      }
      graph.tensors.forEach(({ device, place }, i) => {
        if ("pool" in place) this.#blocks[i] = machines[device].part(this.#pools[place.pool], place.offset);
      });
      this.#bindParams(params);
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Use `relay.loadGraph`. There is a machine for each of the graph's devices. */
  static async load(compiled: CompiledGraph, machines: readonly Machine[]): Promise<GraphExecutor> {
    const { graph: { nodes, tensors }, kernels } = compiled;
    const devices = new Map(nodes.map(({ kernel, outputs }) => [kernel, tensors[outputs[0]].device]));
    const loaded = await Promise.all(
      machines.map((machine, device) => machine.load(kernels.filter((_, i) => devices.get(i) === device))),
    );
    const launchers = kernels.map((_, i) => loaded[devices.get(i)!].shift()!);
    return new GraphExecutor(compiled, machines, launchers);
  }

  /** Copies an input in. It stays until it is set again. */
  setInput(name: string, tensor: HostInput): void {
    const port = this.inputs.find((input) => input.name === name);
    readInputs({ inputs: port ? [port] : this.inputs }, { [name]: tensor });
    this.#write(this.graph.inputs[this.inputs.indexOf(port!)].tensor, tensor);
    this.#given.set(name, tensor);
  }

  /** Runs on the inputs that were set. On WebGPU the work may only be queued, and `getOutput` waits for it. */
  async run(): Promise<void> {
    this.#checkInputsSet();
    await this.#runNodes(this.graph.nodes.length);
  }

  /** An output of the last run, by name or position. */
  async getOutput(which: string | number = 0): Promise<HostOutput> {
    return (await this.#read([find("output", this.graph.outputs, which).tensor]))[0];
  }

  /** Runs as far as a node, given by name or position, and gives its outputs. Call `run` again before `getOutput`. */
  async getNodeOutputs(which: string | number): Promise<HostOutput[]> {
    const node = find("node", this.graph.nodes, which);
    this.#checkInputsSet();
    await this.#runNodes(this.graph.nodes.indexOf(node) + 1);
    return this.#read(node.outputs);
  }

  /** Sets the inputs, runs and reads the outputs, all in order and unchecked. Calls may overlap. */
  async infer(inputs: readonly HostInput[]): Promise<HostOutput[]> {
    return (await this.inferChosen(inputs as HostOutput[], ALL_OUTPUTS)).fields as HostOutput[];
  }

  /** @internal As `infer`, for some of the outputs, and with arrays on the device. */
  inferChosen(inputs: readonly Data<AnyTensor>[], choice: OutputChoice): Promise<Composite<AnyTensor>> {
    const start = (): void => this.graph.inputs.forEach((port, i) => this.#give(port, inputs[i] as AnyTensor));
    if (this.#machines.length === 1) {
      start();
      const { nodes } = this.graph;
      for (let i = 0; i < nodes.length; i++) {
        if (choice.wanted !== -1n && (choice.wanted & outputSetOf(nodes[i].neededBy)) === 0n) continue;
        this.#launches[i]!(this.#arguments[i], nodes[i].source);
      }
      return this.#results(choice);
    }
    const result = this.#queue.then(start).then(() => this.#runNodes(this.graph.nodes.length)).then(() =>
      this.#results(choice)
    );
    this.#queue = result.catch(() => {});
    return result;
  }

  /** The weights, by the names that `loadParams` takes. */
  get params(): Readonly<Record<string, HostOutput>> {
    return { ...this.#params };
  }

  /** Replaces some of the weights by others of the same shapes and dtypes. If one is refused, none is replaced. */
  loadParams(params: Readonly<Record<string, HostInput>>): void {
    for (const [name, tensor] of Object.entries(params)) {
      if (!Object.hasOwn(this.#params, name)) {
        throw new RangeError(`The graph has no param "${name}". Its params list them`);
      }
      const old = this.#params[name];
      const { shape, dtype } = checkHostTensor(tensor, `Param "${name}"`);
      if (dtype === old.dtype && sameShape(shape, old.shape)) continue;
      throw new TypeError(
        `Param "${name}" must be ${old.dtype}${formatShape(old.shape)}, but is ${dtype}${formatShape(shape)}`,
      );
    }
    // Devices know a weight by its array, so one that was changed in place has to come as another.
    const views = Object.entries(params).map((
      [name, { data }],
    ) => [name, { ...this.#params[name], data: data.subarray() }]);
    this.#bindParams(Object.fromEntries(views));
  }

  /** Takes the weights of another executor of the same graph. On the same device, the two then share one copy. */
  shareParams(other: GraphExecutor): void {
    const sizes = (params: Readonly<Record<string, HostOutput>>): string =>
      JSON.stringify(Object.entries(params).map(([name, { shape, dtype }]) => [name, shape, dtype]));
    if (sizes(other.#params) !== sizes(this.#params)) {
      throw new TypeError("The other executor's params are not those of this graph");
    }
    this.#bindParams(other.#params);
  }

  /** Times runs on the inputs that were set. */
  benchmark(options: BenchmarkOptions = {}): Promise<BenchmarkResult> {
    this.#checkInputsSet();
    const inputs = this.inputs.map(({ name }) => this.#given.get(name)!);
    const wait = ({ tensor }: GraphPort) => this.#waitFor(tensor);
    return benchmark(
      () => options.endToEnd ? this.infer(inputs) : this.run().then(() => Promise.all(this.graph.outputs.map(wait))),
      options,
    );
  }

  /** Runs once on the inputs that were set, and gives each node's milliseconds. On WebGPU it waits after each. */
  async timeNodes(): Promise<number[]> {
    this.#checkInputsSet();
    const times: number[] = [];
    for (const [i, node] of this.graph.nodes.entries()) {
      const start = performance.now();
      const launch = this.#launches[i];
      const [output] = node.outputs;
      if (launch) launch(this.#arguments[i]);
      else await this.#copy(node);
      if (this.#machineOf(output).device.backend !== "wasm") await this.#waitFor(output);
      times.push(performance.now() - start);
    }
    return times;
  }

  /** Frees its memory. Doing so again does nothing. */
  dispose(): void {
    this.#isDisposed = true;
    this.#weights.splice(0).forEach((weight) => weight.release());
    this.#pools.splice(0).forEach((block, i) => this.#machines[this.graph.pools[i].device].free(block));
  }

  /** As `dispose`. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  #bindParams(params: Readonly<Record<string, HostOutput>>): void {
    this.graph.tensors.forEach(({ place }, i) => {
      if (!("param" in place) || !Object.hasOwn(params, place.param)) return;
      const weight = acquireWeight(this.#machineOf(i), params[place.param].data);
      this.#weights[i]?.release();
      [this.#weights[i], this.#blocks[i]] = [weight, weight.block];
    });
    Object.assign(this.#params, params);
    this.#arguments = this.graph.nodes.map(({ args, outputs }) =>
      [...args, ...outputs].map((tensor) => this.#blocks[tensor])
    );
  }

  async #runNodes(count: number): Promise<void> {
    this.#checkLive();
    for (let i = 0; i < count; i++) {
      const launch = this.#launches[i];
      if (launch) launch(this.#arguments[i], this.graph.nodes[i].source);
      else await this.#copy(this.graph.nodes[i]);
    }
  }

  /** Reading no elements waits for the device. */
  #waitFor(tensor: number): Promise<unknown> {
    return this.#machineOf(tensor).read([{ block: this.#blocks[tensor], shape: [0], dtype: "uint32" }]);
  }

  async #copy({ args, outputs: [output] }: GraphNode): Promise<void> {
    this.#write(output, (await this.#read(args))[0]);
  }

  #give({ name, tensor }: GraphPort, value: AnyTensor): void {
    if (!isDeviceArray(value)) return this.#write(tensor, value);
    const machine = this.#machineOf(tensor);
    const source = denseValue(machine, borrow(machine, value, `Input "${name}"`));
    machine.copy(source.block, 0, this.#blocks[tensor], 0, byteLengthOf(value, name));
    source.release();
  }

  async #results({ wanted, kept }: OutputChoice): Promise<Composite<AnyTensor>> {
    const { outputs, tensors } = this.graph;
    const isRead = (position: number): boolean => hasOutput(wanted & ~kept, position);
    const reading = this.#read(outputs.filter((_, i) => isRead(i)).map(({ tensor }) => tensor));
    const arrays = outputs.map(({ tensor }, i) =>
      hasOutput(kept, i) && copyToArray(this.#machineOf(tensor), { ...tensors[tensor], block: this.#blocks[tensor] })
    );
    const read = await reading;
    return { tag: TUPLE, fields: arrays.map((array, i) => isRead(i) ? read.shift()! : array || NO_VALUE) };
  }

  #write(tensor: number, { data }: HostInput): void {
    this.#machineOf(tensor).write(this.#blocks[tensor], data);
  }

  /** Each device is waited for once. */
  async #read(tensors: readonly number[]): Promise<HostOutput[]> {
    this.#checkLive();
    const { tensors: all } = this.graph;
    const results = await Promise.all(
      this.#machines.map((machine, device) =>
        machine.read(
          tensors.filter((i) => all[i].device === device).map((i) => ({ ...all[i], block: this.#blocks[i] })),
        )
      ),
    );
    return tensors.map((i) => results[all[i].device].shift()!);
  }

  #machineOf(tensor: number): Machine {
    this.#checkLive();
    return this.#machines[this.graph.tensors[tensor].device];
  }

  #checkLive(): void {
    if (this.#isDisposed) throw new TypeError("The executor has been disposed. Keep it alive until its last use");
  }

  #checkInputsSet(): void {
    const missing = this.inputs.find(({ name }) => !this.#given.has(name));
    if (missing) throw new TypeError(`Input "${missing.name}" has not been set. Call setInput first`);
  }
}

function find<T extends { readonly name: string }>(what: string, items: readonly T[], which: string | number): T {
  const found = typeof which === "number" ? items[which] : items.findLast(({ name }) => name === which);
  if (found) return found;
  throw new RangeError(
    `The graph has no ${what} ${JSON.stringify(which)}. It has ${items.length}, listed in its graph.${what}s`,
  );
}
