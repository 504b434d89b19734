// From a fused, static function to the graph executor's steps.

import { backendOf, type Target } from "../../targets/mod.ts";
import { type ArrayType, byteLengthOf, type HostOutput } from "../../targets/runtime/mod.ts";
import type { Call, Expr, Func, FusedCall, Type } from "../ir/mod.ts";
import { isCall, isFused, isStatic, outputNamesOf, postorder, Scopes } from "../ir/mod.ts";
import { culpritIn, type KernelTable, resultTypes } from "../kernels/mod.ts";
import { onDevice, randomKey, reshape } from "../ops/mod.ts";
import type { CompiledGraph, GraphNode, GraphTensor, Pool } from "../runtime/mod.ts";
import { planArena, planBuffers } from "../runtime/mod.ts";
import { demandIn } from "./demand.ts";

/** A name that `onDevice` can give, and what it stands for. */
export interface VirtualDevice {
  readonly name: string;
  readonly target: Target;
}

/** Why a function needs the VM, or undefined if the graph executor can run it. */
export function whyNotGraph({ params, body }: Func): string | undefined {
  if (![...params.map(({ type }) => type), ...resultTypes(body.type)].every((type) => type.kind === "tensorType")) {
    return "an input or an output is not a tensor";
  }
  for (const node of [...params, ...postorder(body)]) {
    const isStep = isFused(node) || isCall(node, reshape) || isCall(node, onDevice) || isCall(node, randomKey);
    if (!isStep && !["variable", "constant", "tuple", "item", "let"].includes(node.kind)) {
      return node.kind === "call" ? "a shape depends on data" : "it has control flow";
    }
    if (!isStatic(node.type)) return "a shape is not static";
  }
}

/** Memory that one tensor is written to, and that reshaped views of it share. */
interface Storage {
  readonly device: number;
  readonly bytes: number;
  readonly first: number;
  last: number;
  readonly constant?: HostOutput;
}

interface Tensor extends ArrayType {
  readonly storage: Storage;
}

type Tensors = Tensor | readonly Tensors[];

export function generateGraph(
  main: Func,
  devices: readonly VirtualDevice[],
  kernels: KernelTable,
): CompiledGraph {
  const reason = whyNotGraph(main);
  if (reason) {
    throw new TypeError(`The graph executor cannot run this model: ${reason}. Give static shapes, or use the VM`);
  }
  return new GraphWriter(main, devices, kernels).result();
}

class GraphWriter {
  readonly #scopes: Scopes;
  readonly #demandOf: ReturnType<typeof demandIn>;
  readonly #values = new Map<Expr, Tensors>();
  readonly #placed = new Map<Expr, number>();
  readonly #positions = new Map<Tensor, number>();
  readonly #copies = new Map<Storage, Storage[]>();
  readonly #nodes: GraphNode[] = [];

  constructor(
    private readonly main: Func,
    private readonly devices: readonly VirtualDevice[],
    private readonly kernels: KernelTable,
  ) {
    this.#scopes = new Scopes(main.body);
    this.#demandOf = demandIn(main, this.#scopes, this.#scopes.top);
    for (const node of this.#scopes.top.nodes) if (isCall(node, onDevice)) this.#place(node.args[0], node.attrs.device);
    // Inputs stay as they were set, for the next run.
    for (const param of main.params) this.#values.set(param, this.#fresh(param.type, 0, { first: -1, last: Infinity }));
    for (const node of this.#scopes.top.nodes) this.#values.set(node, this.#visit(node));
  }

  #place(expr: Expr, name: string): void {
    const device = this.devices.findIndex((each) => each.name === name);
    if (device < 0) {
      throw new RangeError(`There is no device "${name}". Give it a target, as in { devices: { ${name}: "webgpu" } }`);
    }
    let node = this.#scopes.resolve(expr);
    while (node.kind === "item" || isCall(node, reshape)) {
      node = this.#scopes.resolve(node.kind === "item" ? node.tuple : node.args[0]);
    }
    this.#placed.set(node, device);
  }

  #fresh(type: Type, device: number, known: Partial<Storage> = {}): Tensor {
    const { shape, dtype } = type as Type & ArrayType;
    const step = this.#nodes.length;
    return {
      shape,
      dtype,
      storage: { device, bytes: byteLengthOf({ shape, dtype }, "A tensor"), first: step, last: step, ...known },
    };
  }

  #get(expr: Expr): Tensors {
    // A weight that was laid out for its kernel is not among the nodes.
    if (expr.kind === "constant" && !this.#values.has(expr)) this.#values.set(expr, this.#visit(expr));
    const value = this.#values.get(this.#scopes.resolve(expr));
    if (value) return value;
    throw new TypeError(
      `The variable "${expr.kind === "variable" && expr.name}" has no value. Make it a parameter, or bind it`,
    );
  }

  #visit(node: Expr): Tensors {
    if (node.kind === "constant") return this.#fresh(node.type, 0, { constant: node.value });
    if (node.kind === "tuple") return node.fields.map((field) => this.#get(field));
    if (node.kind === "item") return (this.#get(node.tuple) as Tensors[])[node.index];
    if (isFused(node)) return this.#launch(node);
    if (node.kind !== "call") return this.#get(node);
    if (node.op === randomKey.op) return this.#drawKey(node);
    return node.op === onDevice.op
      ? this.#get(node.args[0])
      : { ...this.#get(node.args[0]) as Tensor, shape: (node.type as ArrayType).shape };
  }

  #launch(node: FusedCall): Tensors {
    const device = this.#placed.get(node) ?? 0;
    const { kernel, name, args: given } = this.kernels.add(node, this.devices[device].target);
    const args = (given as Expr[]).map((arg) => this.#on(device, this.#get(arg) as Tensor));
    const outputs = resultTypes(node.type).map((type) => this.#fresh(type, device));
    const { body } = node.callee;
    const culprit = culpritIn(node);
    this.#add(
      {
        name: (body.kind === "call" && body.name) || `${name}_${this.#nodes.length}`,
        kernel,
        ...culprit && { source: culprit },
        ...this.#demandOf(node),
      },
      args,
      outputs,
    );
    return node.type.kind === "tupleType" ? outputs : outputs[0];
  }

  #drawKey({ type, attrs }: Call): Tensor {
    const key = this.#fresh(type, 0);
    const seed = attrs.seed as number | null;
    this.#add({ name: `randomKey_${this.#nodes.length}`, randomKey: { seed } }, [], [key]);
    return key;
  }

  /** The tensor itself, or its one copy on that device. */
  #on(device: number, tensor: Tensor): Tensor {
    const { storage } = tensor;
    if (storage.device === device) return tensor;
    const copies = this.#copies.get(storage) ?? this.#copies.set(storage, []).get(storage)!;
    if (!copies[device]) {
      copies[device] = { ...storage, device, first: this.#nodes.length, last: this.#nodes.length };
      const copy = { ...tensor, storage: copies[device] };
      if (!storage.constant) {
        this.#add({ name: `copy_to_${this.devices[device].name}_${this.#nodes.length}` }, [tensor], [copy]);
      }
    }
    return { ...tensor, storage: copies[device] };
  }

  #add(
    step: Pick<GraphNode, "name" | "kernel" | "source" | "neededBy" | "randomKey">,
    args: readonly Tensor[],
    outputs: readonly Tensor[],
  ): void {
    for (const { storage } of args) storage.last = Math.max(storage.last, this.#nodes.length);
    this.#nodes.push({
      ...step,
      args: args.map((arg) => this.#position(arg)),
      outputs: outputs.map((output) => this.#position(output)),
    });
  }

  #position(tensor: Tensor): number {
    if (!this.#positions.has(tensor)) this.#positions.set(tensor, this.#positions.size);
    return this.#positions.get(tensor)!;
  }

  result(): CompiledGraph {
    const results = [this.#get(this.main.body)].flat() as Tensor[];
    for (const { storage } of results) storage.last = Infinity;
    const inputs = this.main.params.map((param) => ({
      name: param.name,
      tensor: this.#position(this.#get(param) as Tensor),
    }));
    const outputs = outputNamesOf(this.main).map((name, i) => ({ name, tensor: this.#position(results[i]) }));
    const { pools, places, params } = this.#planMemory();
    const tensors = [...this.#positions.keys()].map(({ shape, dtype, storage }) => ({
      shape,
      dtype,
      device: storage.device,
      place: places.get(storage)!,
    }));
    const devices = this.devices.map(({ name, target }) => ({ name, target: String(target) }));
    const graph = {
      format: "weft-graph",
      version: 1,
      devices,
      pools,
      tensors,
      nodes: this.#nodes,
      inputs,
      outputs,
    } as const;
    return { graph, kernels: this.kernels.images(), params };
  }

  #planMemory(): { pools: Pool[]; places: Map<Storage, GraphTensor["place"]>; params: Record<string, HostOutput> } {
    const storages = [...new Set([...this.#positions.keys()].map(({ storage }) => storage))];
    const constants = [...new Set(storages.flatMap(({ constant }) => constant ?? []))];
    const names = new Map(constants.map((constant, i) => [constant, `p${i}`]));
    const places = new Map<Storage, GraphTensor["place"]>();
    for (const storage of storages) if (storage.constant) places.set(storage, { param: names.get(storage.constant)! });
    const pools: Pool[] = [];
    this.devices.forEach(({ target }, device) => {
      const own = storages.filter((storage) => storage.device === device && !storage.constant);
      const plan = (backendOf(target).traits!.hasLinearMemory ? planArena : planBuffers)(own);
      plan.places.forEach(({ pool, offset }, i) => places.set(own[i], { pool: pools.length + pool, offset }));
      pools.push(...plan.pools.map((bytes) => ({ device, bytes })));
    });
    return { pools, places, params: Object.fromEntries(constants.map((constant) => [names.get(constant)!, constant])) };
  }
}
