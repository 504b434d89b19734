// How a model's nodes hang together, before any is converted.

import type { FunctionProto, GraphProto, ModelProto, NodeProto, OpsetProto } from "./proto.ts";
import { malformed } from "./proto.ts";

export function isStandard(domain = ""): boolean {
  return domain === "" || domain === "ai.onnx";
}

export function standardOpset(opsets: readonly OpsetProto[]): number | undefined {
  const versions = opsets.flatMap(({ domain, version }) => isStandard(domain) ? version ?? [] : []);
  return versions.length === 0 ? undefined : versions.reduce((a, b) => Math.max(a, b));
}

/** With its domain, unless that is the standard one. */
export function operatorOf({ domain, opType = "" }: NodeProto): string {
  return isStandard(domain) ? opType : `${domain}.${opType}`;
}

export function labelOf({ name, outputs, opType }: NodeProto): string {
  return name || outputs.find(Boolean) || opType || "";
}

function subgraphsOf({ attributes }: NodeProto): GraphProto[] {
  return attributes.flatMap(({ graph }) => graph ?? []);
}

/** Finds the model's own function that a node calls. */
export function functionFinder({ functions }: ModelProto): (node: NodeProto) => FunctionProto | undefined {
  const keyOf = (domain = "", name = "", overload = ""): string => JSON.stringify([domain, name, overload]);
  const byKey = new Map(functions.map((each) => [keyOf(each.domain, each.name, each.overload), each]));
  return ({ domain, opType, overload }) => byKey.size === 0 ? undefined : byKey.get(keyOf(domain, opType, overload));
}

/** Every node of the main graph, of its subgraphs, and of the functions that they call, once each. */
export function allNodeProtos(model: ModelProto): NodeProto[] {
  const nodes = new Set(model.graph!.nodes);
  const functionOf = functionFinder(model);
  for (const node of nodes) {
    for (const holder of [...subgraphsOf(node), functionOf(node)]) holder?.nodes.forEach((inner) => nodes.add(inner));
  }
  return [...nodes];
}

const captures = new WeakMap<GraphProto, readonly string[]>();

/** The names that a node's graphs use from round it. */
export function capturedBy(node: NodeProto): string[] {
  return [
    ...new Set(
      subgraphsOf(node).flatMap((graph) => {
        if (!captures.has(graph)) {
          const { nodes, inputs, outputs, initializers, sparseInitializers } = graph;
          const own = new Set([
            ...[...inputs, ...initializers].map(({ name }) => name),
            ...sparseInitializers.map(({ values }) => values?.name),
            ...nodes.flatMap((inner) => inner.outputs),
            "",
          ]);
          const used = [
            ...nodes.flatMap((inner) => [...inner.inputs, ...capturedBy(inner)]),
            ...outputs.map(({ name = "" }) => name),
          ];
          captures.set(graph, [...new Set(used)].filter((name) => !own.has(name)));
        }
        return captures.get(graph)!;
      }),
    ),
  ];
}

/** The nodes that the results need, each after those that it reads. A file should have them so, but not all do. */
export function inOrder(nodes: readonly NodeProto[], results: readonly string[]): NodeProto[] {
  const producers = new Map(nodes.flatMap((node) => node.outputs.filter(Boolean).map((name) => [name, node])));
  const sourcesOf = (names: readonly string[]): ArrayIterator<NodeProto> =>
    names.flatMap((name) => producers.get(name) ?? []).values();
  const done = new Set<NodeProto>();
  const open = new Set<NodeProto>();
  for (const stack = [{ node: undefined as NodeProto | undefined, sources: sourcesOf(results) }]; stack.length > 0;) {
    const source = stack.at(-1)!.sources.next().value;
    if (!source) {
      const { node } = stack.pop()!;
      if (node && open.delete(node)) done.add(node);
    } else if (open.has(source)) {
      throw malformed(`its graph is cyclic: node "${labelOf(source)}" depends on its own output`);
    } else if (!done.has(source)) {
      open.add(source);
      stack.push({ node: source, sources: sourcesOf([...source.inputs, ...capturedBy(source)]) });
    }
  }
  return [...done];
}
