// Inlines the lets and calls of a pure graph, so that a pass sees each value where it is used.

import { callGraph, detectFeatures, freeVariables } from "../analysis/mod.ts";
import { specialize } from "../evaluate/mod.ts";
import type { Expr, Func, Let, Module } from "../ir/mod.ts";
import { childrenOf, func, global, isCall, postorder, rewrite, sizesBoundBy, withChildren } from "../ir/mod.ts";
import { assume } from "../ops/mod.ts";

/**
 * The module with a "main" that nothing calls, so that a pass may change what it takes and gives. Unless it has
 * references, that has no lets and no calls of known functions, but for recursive ones.
 */
export function inlined(source: Module): Module {
  const module = withMainUncalled(source);
  const main = module.get("main");
  const features = detectFeatures(module);
  if (features.has("ref")) return module;
  let { body } = main;
  let before: Expr;
  do {
    before = body;
    body = inlineOnce(body, features.has("recursion") ? undefined : module);
  } while (body !== before);
  return module.with("main", func(main.params, body, main));
}

function withMainUncalled(module: Module): Module {
  if (![...callGraph(module).values()].some((callees) => callees.has("main"))) return module;
  let name = "main";
  while (module.has(name)) name += "'";
  const renamed = (node: Expr): Expr | undefined =>
    node.kind === "global" && node.name === "main" ? global(name, node.type) : undefined;
  return module.with(name, module.get("main")).map((each) => rewrite(each, renamed) as Func);
}

function isPlainLet(node: Expr): node is Let {
  if (node.kind !== "let" || sizesBoundBy(node.value).length > 0 || isCall(node.value, assume)) return false;
  return !(node.value.kind === "function" && freeVariables(node.value).includes(node.variable));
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
    if (rebuilt.kind !== "apply" || rebuilt.callee.kind !== "function") return rebuilt;
    const { params, body } = rebuilt.callee;
    const captured = freeVariables(rebuilt.callee);
    return specialize(func([...params, ...captured], body), [...rebuilt.args, ...captured]);
  };
  for (const node of nodes) results.set(node, reduced(node));
  return results.get(root)!;
}
