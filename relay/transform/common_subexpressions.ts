import { isDeferred } from "../evaluate/mod.ts";
import { childrenOf, type Expr, nodeKey, postorder, Scopes, serialOf, withChildren } from "../ir/mod.ts";
import { randomKey } from "../ops/mod.ts";

function isPure(node: Expr): boolean {
  // A deferred operator may turn out to be a random one.
  if (node.kind === "call") return node.op !== randomKey.op && !isDeferred(node);
  return ["constant", "item", "tuple"].includes(node.kind);
}

/** Merges equal nodes of one scope. Merging across two branches would move the work out of both. */
export function eliminateCommonSubexpressions(root: Expr): Expr {
  const scopes = new Scopes(root);
  const known = new Map<string, Expr>();
  const results = new Map<Expr, Expr>();
  for (const node of postorder(root)) {
    const rebuilt = withChildren(node, childrenOf(node).map((child) => results.get(child)!));
    const key = isPure(rebuilt) &&
      `${serialOf(scopes.homeOf(node))} ${nodeKey(rebuilt)} ${childrenOf(rebuilt).map(serialOf)}`;
    if (key && !known.has(key)) known.set(key, rebuilt);
    results.set(node, key ? known.get(key)! : rebuilt);
  }
  return results.get(root)!;
}
