// What a graph is made of.

import type { Call, Expr, Func, Program } from "../ir/mod.ts";
import { allNodes, childrenOf, func, isCall, isFused, postorder, Scopes, sizesBoundBy, toModule } from "../ir/mod.ts";
import { isFusedLoop } from "../kernels/mod.ts";
import { dense, matmul, transpose } from "../ops/mod.ts";
import { freeVariables, nodesOf } from "./variables.ts";

/** For each function of a module, those that it mentions. */
export function callGraph(program: Program): Map<string, Set<string>> {
  const calleesOf = (root: Expr): string[] =>
    allNodes(root).flatMap((node) => node.kind === "global" ? [node.name] : []);
  return new Map([...toModule(program).functions].map(([name, root]) => [name, new Set(calleesOf(root))]));
}

/** A kind of node, or one of two things that a function may do. */
export type Feature = Expr["kind"] | "recursion" | "closure";

/** The kinds of node that are there, and whether a function calls itself or uses variables from round it. */
export function detectFeatures(program: Program): Set<Feature> {
  const nodes = nodesOf(program);
  const features = new Set<Feature>(nodes.map(({ kind }) => kind));
  const callees = callGraph(program);
  const reachesItself = (name: string): boolean => {
    const reached = new Set(callees.get(name));
    for (const other of reached) callees.get(other)?.forEach((callee) => reached.add(callee));
    return reached.has(name);
  };
  const isRecursive = (node: Expr): boolean =>
    node.kind === "let" && node.value.kind === "function" && freeVariables(node.value).includes(node.variable);
  if ([...callees.keys()].some(reachesItself) || nodes.some(isRecursive)) features.add("recursion");
  if (nodes.some((node) => node.kind === "function" && freeVariables(node).length > 0)) features.add("closure");
  return features;
}

/** The function of each fused group, in order of evaluation. A fused loop gives those in its body. */
export function fusedFunctions(program: Program): Func[] {
  return nodesOf(program).filter(isFused).filter((call) => !isFusedLoop(call)).map(({ callee }) => callee);
}

/** A function that gives one call of "main" in place of its result: by name, or by position in order of evaluation. */
export function extractIntermediate(program: Program, which: string | number): Func {
  const { params, body } = toModule(program).get("main");
  const calls = postorder(body).filter((node) => node.kind === "call" || isFused(node));
  const found = typeof which === "number"
    ? calls[which]
    : calls.findLast((node) => node.kind === "call" && node.name === which);
  if (!found) throw new RangeError(`There is no call ${JSON.stringify(which)} among the ${calls.length} of "main"`);
  const used = freeVariables(found);
  const local = used.find((variable) => !params.includes(variable));
  if (local) {
    throw new RangeError(`Call ${JSON.stringify(which)} uses "${local.name}", which is not a parameter of "main"`);
  }
  return func(params.filter((param) => used.includes(param)), found);
}

/** The dense layers and matrix products that are fed by a transpose, which their weights or layout could absorb. */
export function transposedDenseLayers(program: Program): Call[] {
  return nodesOf(program).filter((node) => node.kind === "call")
    .filter(({ op, args }) => (op === dense.op || op === matmul.op) && args.some((arg) => isCall(arg, transpose)));
}

/**
 * The nodes that each run evaluates once, and that mean the same when cut out with all that they read. That leaves out
 * what is under control flow, what follows a let's variable or a size from data, and all of a graph with references.
 */
export function unconditionalValues({ params, body }: Func): Set<Expr> {
  const nodes = postorder(body);
  const scopes = new Scopes(body);
  const pinned = new Set<Expr>();
  if (nodes.some(({ kind }) => kind === "ref")) return new Set();
  const isLocal = (node: Expr): boolean => node.kind === "variable" && !params.includes(node);
  for (const node of nodes) {
    const readsLocal = scopes.homeOf(node) === scopes.top && node.kind !== "let" && childrenOf(node).some(isLocal);
    if (readsLocal || sizesBoundBy(node).length > 0 || childrenOf(node).some((child) => pinned.has(child))) {
      pinned.add(node);
    }
  }
  return new Set(scopes.top.nodes.filter((node) => !pinned.has(node)));
}
