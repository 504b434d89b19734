import { callGraph } from "../analysis/mod.ts";
import type { Expr, Module } from "../ir/mod.ts";
import { childrenOf, isCall, isFused, postorder, rewrite, sizesBoundBy, sizesUsedBy } from "../ir/mod.ts";
import { assume } from "../ops/mod.ts";

/** Drops the lets whose variables nothing uses and whose values have no effect. A node that nothing uses is not there. */
export function eliminateDeadLets(root: Expr): Expr {
  const nodes = postorder(root);
  const mentioned = new Set(nodes.flatMap(sizesUsedBy));
  const effectful = new Set<Expr>();
  for (const node of nodes) {
    const acts = node.kind === "fail" || (node.kind === "ref" && node.action === "write") ||
      (node.kind === "apply" && !isFused(node)) || isCall(node, assume) ||
      sizesBoundBy(node).some((size) => mentioned.has(size));
    if (acts || (node.kind !== "function" && childrenOf(node).some((child) => effectful.has(child)))) {
      effectful.add(node);
    }
  }
  // A body is walked before its let's value, so by then it is known whether the variable is used.
  const live = new Set<Expr>();
  const kept = new Set<Expr>();
  for (const stack = [{ node: root, isBack: false }]; stack.length > 0;) {
    const { node, isBack } = stack.pop()!;
    if (node.kind === "let" && isBack && (live.has(node.variable) || effectful.has(node.value))) {
      kept.add(node.variable);
      stack.push({ node: node.value, isBack: false });
    }
    if (isBack || live.has(node)) continue;
    live.add(node);
    if (node.kind === "let") stack.push({ node, isBack: true });
    for (const child of node.kind === "let" ? [node.body] : childrenOf(node)) {
      stack.push({ node: child, isBack: false });
    }
  }
  return rewrite(root, (node) => node.kind === "let" && !kept.has(node.variable) ? node.body : undefined);
}

/** Drops the functions that "main" cannot reach, if there is a "main". */
export function eliminateDeadFunctions(module: Module): Module {
  if (!module.has("main")) return module;
  const callees = callGraph(module);
  const reached = new Set(["main"]);
  for (const name of reached) callees.get(name)?.forEach((callee) => reached.add(callee));
  return reached.size === module.functions.size
    ? module
    : module.withFunctions([...module.functions].filter(([name]) => reached.has(name)));
}
