// Walks a model's graphs and functions, and gives each name its value.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { constantValueOf } from "../evaluate/mod.ts";
import { constant, type Expr, item, keepingBinders, named, tuple } from "../ir/mod.ts";
import { CONTROL_FLOW } from "./control_flow.ts";
import { convert } from "./convert.ts";
import { withInvariants } from "./loops.ts";
import { NarrowNames } from "./narrow_names.ts";
import { checkVersion } from "./opsets.ts";
import { type Attribute, Node, type NodeData } from "./node.ts";
import type { AttributeProto, FunctionProto, GraphProto, ModelProto, NodeProto, TensorProto } from "./proto.ts";
import { malformed } from "./proto.ts";
import { capturedBy, functionFinder, inOrder, labelOf, operatorOf, standardOpset } from "./structure.ts";
import { type ExternalData, readSparseTensor, readStored, tensorFrom } from "./tensors.ts";

/** Functions that call functions, and loops in loops, can multiply a small file's nodes without end. */
export const MAX_NODES = 1_000_000;
export const MAX_GRAPH_NESTING = 32;

/** What the nodes of one graph or one call of a function can see. */
interface Environment {
  /** An initializer is read when it is first used. */
  readonly values: Map<string, Expr | (() => Expr) | undefined>;
  readonly outer?: Environment;
  readonly narrow: NarrowNames;
  readonly opset: number;
  /** In a function, the caller's attributes. */
  readonly attributes: readonly AttributeProto[];
  readonly depth: number;
}

export class Importer {
  readonly #functionOf: ReturnType<typeof functionFinder>;
  /** A loop's body is imported more than once, and its weights must still be the same arrays. */
  readonly #tensors = new Map<TensorProto, HostOutput>();
  #nodesLeft = MAX_NODES;

  constructor(private readonly model: ModelProto, private readonly externalData: ExternalData) {
    this.#functionOf = functionFinder(model);
  }

  /** The main graph's outputs, given a value for each of its inputs that has no initializer. */
  outputsFor(inputs: ReadonlyMap<string, Expr>, opset: number): Expr[] {
    const env = { values: new Map(), narrow: new NarrowNames(), opset, attributes: [], depth: 0 };
    return this.#graph(this.model.graph!, inputs, env);
  }

  #graph(graph: GraphProto, inputs: Iterable<readonly [string, Expr]>, outer: Environment): Expr[] {
    const narrow = new NarrowNames(outer.narrow);
    narrow.declare(graph);
    const env: Environment = { ...outer, outer, narrow, values: new Map(), depth: outer.depth + 1 };
    for (const proto of graph.initializers) env.values.set(proto.name ?? "", () => this.#tensor(proto));
    for (const proto of graph.sparseInitializers) {
      env.values.set(proto.values?.name ?? "", () => constant(readSparseTensor(proto, this.externalData)));
    }
    for (const [name, value] of inputs) env.values.set(name, value);
    const results = this.#results(graph.nodes, graph.outputs.map(({ name = "" }) => name), env);
    const whole = keepingBinders(tuple(results));
    return results.map((_, i) => item(whole, i));
  }

  #results(nodes: readonly NodeProto[], names: readonly string[], env: Environment): Expr[] {
    if (env.depth > MAX_GRAPH_NESTING) {
      throw new RangeError(`The model nests graphs and functions more than ${MAX_GRAPH_NESTING} deep`);
    }
    for (const node of inOrder(nodes, names)) {
      if (--this.#nodesLeft < 0) {
        throw new RangeError(`The model has more than ${MAX_NODES} nodes, once its functions are written out`);
      }
      const outputs = named(labelOf(node), () => this.#node(node, env));
      node.outputs.forEach((name, i) => name && env.values.set(name, outputs[i]));
    }
    return names.map((name) => lookUp(name, env) ?? missing(name));
  }

  #node(proto: NodeProto, env: Environment): readonly Expr[] {
    const inputs = proto.inputs.map((name) => lookUp(name, env));
    const attributes: AttributeProto[] = proto.attributes.flatMap((attribute) => {
      const given = attribute.reference ? env.attributes.find(({ name }) => name === attribute.reference) : attribute;
      return given ? [{ ...given, name: attribute.name }] : [];
    });
    attributes.push(...env.narrow.implied(proto));
    const callee = this.#functionOf(proto);
    if (callee) return this.#call(proto, callee, attributes, env);
    checkVersion(operatorOf(proto), env.opset);
    env.narrow.noteOutputs(proto, attributes);

    const values = attributes.filter(({ graph, typeProto }) => !graph && !typeProto).map((
      each,
    ) => [each.name ?? "", this.#attribute(each)]);
    const data: NodeData = {
      opType: operatorOf(proto),
      opset: env.opset,
      attributes: Object.fromEntries(values),
      // A blank output is not computed, but each of a Split's takes its share all the same.
      outputCount: proto.opType === "Split" ? proto.outputs.length : proto.outputs.findLastIndex(Boolean) + 1,
    };
    return CONTROL_FLOW.has(data.opType)
      ? this.#controlFlow(proto, new Node(data, inputs), attributes, env)
      : convert(data, inputs);
  }

  #controlFlow(proto: NodeProto, node: Node, attributes: readonly AttributeProto[], env: Environment): readonly Expr[] {
    const run = (inputs: Node, outer: Environment): readonly Expr[] =>
      CONTROL_FLOW.get(node.opType)!(inputs, (attribute, values) => {
        const graph = attributes.find(({ name }) => name === attribute)?.graph;
        if (graph?.inputs.length === values.length) {
          return this.#graph(graph, graph.inputs.map(({ name = "" }, i) => [name, values[i]]), outer);
        }
        throw malformed(`node "${labelOf(proto)}" needs a graph "${attribute}" that takes ${values.length} inputs`);
      });
    if (node.opType === "If") return run(node, env);
    const captured = capturedBy(proto);
    return withInvariants([...captured.map((name) => lookUp(name, env) ?? missing(name)), ...node.all], (values) => {
      const own = values.slice(captured.length);
      const inputs = node.inputs.map((input) => input && own.shift());
      return run(new Node(node, inputs), {
        ...env,
        outer: env,
        values: new Map(captured.map((name, i) => [name, values[i]])),
      });
    });
  }

  #call(call: NodeProto, callee: FunctionProto, attributes: readonly AttributeProto[], caller: Environment): Expr[] {
    const narrow = new NarrowNames();
    callee.inputs.forEach((name, i) => narrow.set(name, caller.narrow.get(call.inputs[i])));
    const results = this.#results(callee.nodes, callee.outputs, {
      values: new Map(callee.inputs.map((name, i) => [name, lookUp(call.inputs[i] ?? "", caller)])),
      narrow,
      opset: standardOpset(callee.opsets) ?? caller.opset,
      attributes: [...attributes, ...callee.defaults],
      depth: caller.depth + 1,
    });
    call.outputs.forEach((name, i) => caller.narrow.set(name, narrow.get(callee.outputs[i])));
    return results;
  }

  #tensor(proto: TensorProto): Expr {
    if (!this.#tensors.has(proto)) this.#tensors.set(proto, readStored(proto, this.externalData));
    return tensorFrom(this.#tensors.get(proto)!, proto);
  }

  #attribute(
    { name, type, float, int, string, tensor, sparseTensor, floats, ints, strings }: AttributeProto,
  ): Attribute {
    if (tensor || sparseTensor) {
      return tensor ? constantValueOf(this.#tensor(tensor))! : readSparseTensor(sparseTensor!, this.externalData);
    }
    // A constant's integers must keep all their bits.
    if (name === "value_int" || name === "value_ints") {
      return constant(name === "value_int" ? int ?? 0n : ints, "int64").value;
    }
    const list = [floats, ints.map(Number), strings].find(({ length }) => length > 0);
    // Writers may leave out a value that is zero or empty.
    const byType = [undefined, float ?? 0, Number(int ?? 0), string ?? ""][type ?? 0];
    return byType ?? list ?? float ?? string ?? (int === undefined ? [] : Number(int));
  }
}

/** Undefined for an input that is left out: one with no name, or that a function's caller did not give. */
function lookUp(name: string, env: Environment): Expr | undefined {
  if (name === "") return undefined;
  for (let holder: Environment | undefined = env; holder; holder = holder.outer) {
    if (!holder.values.has(name)) continue;
    const value = holder.values.get(name);
    return typeof value === "function" ? holder.values.set(name, value()).get(name) as Expr : value;
  }
  return missing(name);
}

function missing(name: string): never {
  throw malformed(`it uses "${name}", which nothing defines`);
}
