// Works out, once, what depends on constants alone.

import { registrationsKey } from "../../support/registrations.ts";
import type { HostOutput } from "../../targets/runtime/mod.ts";
import { evaluate, isConstant, knownIntegers } from "../evaluate/mod.ts";
import type { Expr } from "../ir/mod.ts";
import { childrenOf, constant, isKnown, nodeKey, postorder, rewrite, usersIn, withChildren } from "../ir/mod.ts";
import { product } from "../shape/mod.ts";
import { unpackingNodes } from "./narrow/unpacking.ts";

/** Folds each constant node of up to `maxElements` that something else uses, and decides the ifs that it can. */
export function foldConstants(root: Expr, maxElements: number): Expr {
  const decided = rewrite(root, (node) => {
    if (node.kind !== "if") return undefined;
    const [known] = knownIntegers(node.condition) ?? [];
    if (typeof known !== "number") return undefined;
    return known ? node.whenTrue : node.whenFalse;
  });
  const nodes = postorder(decided);
  const users = usersIn(nodes);
  const unpacking = unpackingNodes(nodes, users);
  const folds = (node: Expr): boolean =>
    isKnown(node.type) && isConstant(node) && Number(product(node.type.shape)) <= maxElements && !unpacking.has(node);
  const results = new Map<Expr, Expr>();
  for (const node of nodes) {
    const rebuilt = withChildren(node, childrenOf(node).map((child) => results.get(child)!));
    // A value that only feeds one other is not kept: of a weight that is scaled and transposed, only the last form stays.
    const [user, ...others] = users.get(node)!;
    const isKept = node.kind !== "constant" && folds(node) && (!user || others.length > 0 || !folds(user));
    results.set(node, isKept ? folded(rebuilt) : rebuilt);
  }
  return results.get(decided)!;
}

/** By the largest array that went into them. A model's weights are then folded once, whatever shapes it is built for. */
const remembered = new WeakMap<object, Map<string, HostOutput>>();

function folded(expr: Expr): Expr {
  const nodes = postorder(expr);
  const arrays = nodes.flatMap((node) => node.kind === "constant" ? [node.value.data] : []);
  const holder = arrays.reduce<typeof arrays[0] | undefined>(
    (a, b) => a && a.byteLength >= b.byteLength ? a : b,
    undefined,
  );
  const results = (holder && remembered.get(holder)) ?? new Map<string, HostOutput>();
  if (holder) remembered.set(holder, results);
  const positions = new Map(nodes.map((node, i) => [node, i]));
  const steps = nodes.map((node) => `${nodeKey(node)}(${childrenOf(node).map((child) => positions.get(child))})`);
  const key = `${registrationsKey()} ${steps}`;
  try {
    if (!results.has(key)) results.set(key, evaluate(expr) as HostOutput);
  } catch (error) {
    // An index out of range, say. That is an error only if the node is ever run.
    if (error instanceof RangeError) return expr;
    throw error;
  }
  return constant(results.get(key)!);
}
