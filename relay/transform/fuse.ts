// Groups operators into kernels. Working back from the outputs, a node joins a group if all its users are in it, so
// each group has one result and nothing is computed twice.

import type { Call, Expr, FusionPattern } from "../ir/mod.ts";
import { apply, childrenOf, definitionOf, func, postorder, usersIn, variable, withChildren } from "../ir/mod.ts";
import { shapeOf } from "../ops/mod.ts";
import { equalShapes } from "../shape/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

export interface FusionLimits {
  readonly calls: number;
  readonly inputs: number;
}

interface Group {
  /** The result comes first. */
  readonly calls: Call[];
  readonly inputs: Set<Expr>;
  /** Whether it has a reduction or an anchor. */
  hasCore: boolean;
}

const patternOf = (node: Expr): FusionPattern => definitionOf((node as Call).op).pattern;

function findGroups(nodes: readonly Expr[], limits: FusionLimits): Map<Expr, Group> {
  const users = usersIn(nodes);
  const groups = new Map<Expr, Group>();
  /** The nodes whose way to their group's result keeps each element in its place. */
  const inStep = new Set<Expr>();

  function groupToJoin(node: Call): Group | undefined {
    const pattern = patternOf(node);
    const own = users.get(node)!;
    const group = groups.get(own[0]);
    if (!group || pattern === "opaque" || own.some((user) => groups.get(user) !== group)) return undefined;
    if (group.calls.length >= limits.calls || new Set([...group.inputs, ...node.args]).size - 1 > limits.inputs) {
      return undefined;
    }
    if (own.some((user) => ["anchor", "opaque"].includes(patternOf(user)))) return undefined;
    const keepsStep = own.every((user) =>
      inStep.has(user) && patternOf(user) === "elementwise" && equalShapes(shapeOf(user), shapeOf(node))
    );
    if (keepsStep) inStep.add(node);
    return pattern === "elementwise" || pattern === "injective" || (keepsStep && !group.hasCore) ? group : undefined;
  }

  for (const node of nodes.toReversed()) {
    if (!isPlainCall(node) || patternOf(node) === "builtin") continue;
    const group = groupToJoin(node) ?? { calls: [], inputs: new Set(), hasCore: false };
    if (group.calls.push(node) === 1) inStep.add(node);
    group.inputs.delete(node);
    node.args.forEach((arg) => group.inputs.add(arg));
    group.hasCore ||= patternOf(node) === "reduction" || patternOf(node) === "anchor";
    groups.set(node, group);
  }
  return groups;
}

/** Puts each group in a primitive function of its own. */
export function fuse(root: Expr, limits: FusionLimits): Expr {
  const nodes = postorder(root);
  const groups = findGroups(nodes, limits);
  const results = new Map<Expr, Expr>();
  for (const node of nodes) {
    const group = groups.get(node);
    if (!group) results.set(node, withChildren(node, childrenOf(node).map((child) => results.get(child)!)));
    if (group?.calls[0] !== node) continue;
    const calls = group.calls.toReversed();
    const inputs = [...new Set(calls.flatMap(({ args }) => args))].filter((arg) => group.inputs.has(arg));
    const params = inputs.map(({ type }, i) => variable(`p${i}`, type));
    const inside = new Map<Expr, Expr>(inputs.map((input, i) => [input, params[i]]));
    for (const call of calls) inside.set(call, withChildren(call, call.args.map((arg) => inside.get(arg)!)));
    results.set(
      node,
      apply(
        func(params, inside.get(node)!, { attrs: { primitive: true } }),
        inputs.map((input) => results.get(input)!),
      ),
    );
  }
  return results.get(root)!;
}
