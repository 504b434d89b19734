// Puts a graph in order. Each node goes in the innermost body that holds all its uses, so a branch does only its own work.

import type { Var } from "../../tir/mod.ts";
import { dim } from "../shape/mod.ts";
import { binderOf, sizesBoundBy } from "./binders.ts";
import { letExpr, variable } from "./build.ts";
import type { Expr } from "./expr.ts";
import { allNodes, childrenOf, isFused, postorder } from "./traverse.ts";

/** The body of a function, a branch or a clause. */
export interface Scope {
  readonly parent: Scope | undefined;
  readonly depth: number;
  /** In order of evaluation. Variables are not among them. */
  readonly nodes: Expr[];
  /** It may belong to an outer scope. */
  readonly result: Expr;
}

/** What follows scopes recurses once for each level. */
export const MAX_NESTING = 200;

export class Scopes {
  readonly top: Scope;
  readonly #homes = new Map<Expr, Scope>();
  readonly #bodies = new Map<Expr, Scope[]>();
  /** For a let's variable, its value. */
  readonly #values = new Map<Expr, Expr>();

  readonly #steps = new Map<Var, number>();

  constructor(root: Expr) {
    this.top = { parent: undefined, depth: 0, nodes: [], result: root };
    const unordered = postorder(root);
    const binders = new Map(unordered.flatMap((node) => sizesBoundBy(node).map((size) => [size, node] as const)));
    const awaited = (node: Expr): Expr[] =>
      binders.size === 0
        ? []
        : sizesUsedBy(node).flatMap((size) => binders.get(size) ?? []).filter((it) => it !== node);
    for (const node of unordered) if (node.kind === "let") this.#values.set(node.variable, node.value);
    // A binder may be needed ahead of the let that it stands in, and so before that let's value would come.
    const earlier = (
      node: Expr,
    ): Expr[] => [...childrenOf(node), ...awaited(node), ...[this.#values.get(node) ?? []].flat()];
    const nodes = binders.size === 0 ? unordered : postorder(root, earlier);

    nodes.forEach((node, step) => sizesBoundBy(node).forEach((size) => this.#steps.set(size, step)));
    this.#homes.set(root, this.top);
    for (const node of nodes.toReversed()) {
      const home = this.#homes.get(node)!;
      const bodies = bodiesOf(node).map((result) => ({ parent: home, depth: home.depth + 1, nodes: [], result }));
      if (bodies.length > 0 && home.depth >= MAX_NESTING) {
        throw new RangeError(`The graph nests functions and branches more than ${MAX_NESTING} deep`);
      }
      if (bodies.length > 0) this.#bodies.set(node, bodies);
      for (const child of [...operandsOf(node), ...awaited(node)]) this.#use(child, home);
      for (const body of bodies) this.#use(body.result, body);
    }
    for (const node of nodes) if (node.kind !== "variable") this.#homes.get(node)!.nodes.push(node);
  }

  #use(node: Expr, user: Scope): void {
    let home = this.#homes.get(node) ?? user;
    while (home !== user) {
      if (home.depth > user.depth) home = home.parent!;
      else user = user.parent!;
    }
    this.#homes.set(node, home);
  }

  /** The body of a function, the two branches of an if, or the clauses of a match. */
  bodiesOf(node: Expr): readonly Scope[] {
    return this.#bodies.get(node) ?? [];
  }

  /** The place of a size's binder in the order of evaluation, or -1 if it has none. */
  stepOf(size: Var): number {
    return this.#steps.get(size) ?? -1;
  }

  homeOf(node: Expr): Scope {
    return this.#homes.get(node)!;
  }

  /** The value of a let's variable. */
  boundTo(variable: Expr): Expr | undefined {
    return this.#values.get(variable);
  }

  /** Looks through lets and their variables, to the node that makes the value. */
  resolve(node: Expr): Expr {
    while (node.kind === "let" || this.#values.has(node)) {
      node = node.kind === "let" ? node.body : this.#values.get(node)!;
    }
    return node;
  }
}

function bodiesOf(node: Expr): readonly Expr[] {
  if (node.kind === "function") return [node.body];
  return node.kind === "if" || node.kind === "match" ? childrenOf(node).slice(1) : [];
}

/** The children that are evaluated whenever the node is. */
export function operandsOf(node: Expr): readonly Expr[] {
  if (node.kind === "function") return [];
  return node.kind === "if" || node.kind === "match" ? childrenOf(node).slice(0, 1) : childrenOf(node);
}

/** The sizes that its attributes mention, apart from those that it binds. */
export function sizesUsedBy(node: Expr): Var[] {
  const calls = (isFused(node) ? allNodes(node.callee) : [node]).filter((it) => it.kind === "call");
  return calls.flatMap(({ attrs: { binds: _, ...attrs } }) => dim.symbolsIn(attrs));
}

/**
 * A graph that is being built may take a size from a tensor, and then use nothing else of that tensor. This puts the
 * binder of each such size in a let, which keeps it in the graph.
 */
export function keepingBinders(body: Expr): Expr {
  const needed = (node: Expr): Expr[] => sizesUsedBy(node).flatMap((size) => binderOf(size) ?? []);
  const nodes = postorder(body, (node) => [...childrenOf(node), ...needed(node)]);
  const loose = new Set(nodes.flatMap(needed));
  for (const node of nodes) if (node.kind === "let") loose.delete(node.value);
  return [...loose].reduceRight((inner, binder) => letExpr(variable("sized", binder.type), binder, inner), body);
}
