// The one place that knows each node's children. No walk recurses on the JavaScript stack.

import { postorderOf } from "../../support/postorder.ts";
import * as build from "./build.ts";
import { construct, match } from "./data_types.ts";
import type { Apply, Expr, Func, Variable } from "./expr.ts";
import { call, named } from "./operator.ts";
import { partsOfType } from "./type.ts";

export type FusedCall = Apply & { readonly callee: Func };

/** Whether it applies a fused group, which walks take for one operator. */
export function isFused(expr: Expr): expr is FusedCall {
  return expr.kind === "apply" && expr.callee.kind === "function" && expr.callee.attrs.primitive === true;
}

/** In order of evaluation. Variables that the node defines are not among them. */
export function childrenOf(expr: Expr): readonly Expr[] {
  switch (expr.kind) {
    case "variable":
    case "global":
    case "constant":
    case "fail":
      return [];
    case "tuple":
    case "construct":
      return expr.fields;
    case "item":
      return [expr.tuple];
    case "call":
    case "ref":
      return expr.args;
    case "function":
      return [expr.body];
    case "apply":
      return isFused(expr) ? expr.args : [expr.callee, ...expr.args];
    case "let":
      return [expr.value, expr.body];
    case "if":
      return [expr.condition, expr.whenTrue, expr.whenFalse];
    case "match":
      return [expr.value, ...expr.clauses.map(({ body }) => body)];
  }
}

/** The same node on other children, with its type inferred anew. If none differs, the node itself. */
export function withChildren(expr: Expr, children: readonly Expr[]): Expr {
  if (childrenOf(expr).every((child, i) => child === children[i])) return expr;
  const [a, b, c] = children;
  switch (expr.kind) {
    case "tuple":
      return build.tuple(children);
    case "construct":
      return construct(expr.definition, expr.tag, children, children.length > 0 ? [] : partsOfType(expr.type));
    case "item":
      return build.item(a, expr.index);
    case "call":
      return call(expr.op, children, expr.attrs, expr.name);
    case "ref":
      return build.refAccess(expr.action, children);
    case "function":
      return build.func(expr.params, a, expr);
    case "apply":
      return isFused(expr) ? build.apply(expr.callee, children) : build.apply(a, children.slice(1));
    case "let":
      return build.letExpr(expr.variable, a, b);
    case "if":
      return build.ifThenElse(a, b, c);
    case "match":
      return match(a, expr.clauses.map(({ pattern }, i) => ({ pattern, body: children[i + 1] })));
    default:
      return expr;
  }
}

/** Every distinct node, children first. */
export function postorder(root: Expr, children: (expr: Expr) => readonly Expr[] = childrenOf): Expr[] {
  return postorderOf(root, children);
}

/** Every distinct node, those inside fused groups too. */
export function allNodes(root: Expr): Expr[] {
  return postorder(root, (node) => isFused(node) ? [node.callee, ...node.args] : childrenOf(node));
}

/** For each node, those that use it, once for each use. */
export function usersIn(nodes: readonly Expr[]): Map<Expr, Expr[]> {
  const users = new Map(nodes.map((node): [Expr, Expr[]] => [node, []]));
  for (const node of nodes) childrenOf(node).forEach((child) => users.get(child)?.push(node));
  return users;
}

/** Gives a node's replacement, or undefined to keep it. Its children are rewritten already. */
export type Rule = (expr: Expr, isShared: (expr: Expr) => boolean) => Expr | undefined;

/**
 * Rewrites each node once, children first. What was shared stays shared.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const graph = relay.op.relu(relay.variable("x", [4]));
 * const smooth = relay.rewrite(graph, (node) => relay.isCall(node, relay.op.relu) ? relay.op.gelu(node.args) : undefined);
 * ```
 */
export function rewrite(root: Expr, rule: Rule): Expr {
  const nodes = postorder(root);
  const users = usersIn(nodes);
  const results = new Map<Expr, Expr>();
  const shared = new Set<Expr>();
  const isShared = (expr: Expr): boolean => shared.has(expr);
  for (const node of nodes) {
    const rebuilt = withChildren(node, childrenOf(node).map((child) => results.get(child)!));
    const result = named(node.kind === "call" ? node.name : undefined, () => rule(rebuilt, isShared)) ?? rebuilt;
    results.set(node, result);
    if (users.get(node)!.length > 1) shared.add(result);
  }
  return results.get(root)!;
}

/**
 * Puts values in place of variables. A function loses the parameters that are given values.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const [x, w] = [relay.variable("x", [2]), relay.variable("w", [2])];
 * const scale = relay.bind(relay.func([x, w], relay.op.multiply(x, w)), new Map([[w, relay.constant([2, 3])]]));
 * ```
 */
export function bind<E extends Expr>(root: E, values: ReadonlyMap<Variable, Expr>): E extends Func ? Func : Expr;
export function bind(root: Expr, values: ReadonlyMap<Variable, Expr>): Expr {
  // A let checks that the value fits the variable.
  for (const [name, value] of values) build.letExpr(name, value, name);
  const replace = (expr: Expr): Expr => rewrite(expr, (node) => values.get(node as Variable));
  if (root.kind !== "function") return replace(root);
  return build.func(root.params.filter((param) => !values.has(param)), replace(root.body), root);
}
