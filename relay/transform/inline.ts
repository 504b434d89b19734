// Spells out the lets and calls of a pure graph, so that a pass sees each value where it is used.

import { detectFeatures } from "../analysis/structure.ts";
import { freeVariables } from "../analysis/variables.ts";
import { specialize } from "../backend/specialize.ts";
import { func } from "../ir/build.ts";
import type { Expr, Func, Let } from "../ir/expr.ts";
import type { Module } from "../ir/module.ts";
import { childrenOf, postorder, withChildren } from "../ir/traverse.ts";

/** "main" with no lets and no calls of known functions, but for recursive ones. With references, it stays as it is. */
export function inlined(module: Module): Func {
  const [main, features] = [module.get("main"), detectFeatures(module)];
  if (features.has("ref")) return main;
  let { body } = main;
  for (let before; before !== body;) body = inlineOnce(before = body, features.has("recursion") ? undefined : module);
  return func(main.params, body, main);
}

function isPlainLet(node: Expr): node is Let {
  return node.kind === "let" && !(node.value.kind === "function" && freeVariables(node.value).includes(node.variable));
}

function inlineOnce(root: Expr, globals: Module | undefined): Expr {
  const nodes = postorder(root);
  const values = new Map(nodes.filter(isPlainLet).map(({ variable, value }): [Expr, Expr] => [variable, value]));
  const results = new Map<Expr, Expr>();
  const reduced = (node: Expr): Expr => {
    if (values.has(node)) return results.get(values.get(node)!)!;
    if (node.kind === "let" && values.has(node.variable)) return results.get(node.body)!;
    if (node.kind === "global") return globals?.get(node.name) ?? node;
    const rebuilt = withChildren(node, childrenOf(node).map((child) => results.get(child)!));
    return rebuilt.kind === "apply" && rebuilt.callee.kind === "function"
      ? specialize(rebuilt.callee, rebuilt.args)
      : rebuilt;
  };
  for (const node of nodes) results.set(node, reduced(node));
  return results.get(root)!;
}
