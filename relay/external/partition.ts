// Cuts a model into stages that run one after another. The owners take turns, and each value goes to its owner's first
// turn at which its operands are ready, so no two stages can wait for each other, and there are few of them.

import type { Expr, Func, Module } from "../ir/mod.ts";
import { apply, childrenOf, func, global, item, postorder, tuple, variable, withChildren } from "../ir/mod.ts";
import { annotate, type Annotation } from "./annotate.ts";
import type { NamedBackend } from "./backend.ts";

/** Values are numbered: first the model's inputs, and then each stage's results. */
export interface Stage {
  /** Left out for Weft's own. */
  readonly owner?: NamedBackend;
  /** It gives a tuple, but for the last, which gives what the model does. */
  readonly func: Func;
  readonly args: readonly number[];
}

export interface Partition {
  /** It has the functions that the stages call. */
  readonly module: Module;
  readonly stages: readonly Stage[];
}

export function partitionOf(source: Module, backends: readonly NamedBackend[]): Partition {
  const annotation = annotate(source, backends);
  return { module: annotation.module, stages: stagesOf(annotation, backends) };
}

function stagesOf({ module, movable, owners }: Annotation, backends: readonly NamedBackend[]): Stage[] {
  const main = module.get("main");
  const nodes = postorder(main.body);
  const period = backends.length + 1;
  const turns = new Map<Expr, number>();
  for (const node of nodes) {
    const ready = childrenOf(node).reduce((latest, child) => Math.max(latest, turns.get(child)!), 0);
    turns.set(node, ready + ((owners.get(node) ?? -1) + 1 + period - ready % period) % period);
  }
  const last = Math.ceil(turns.get(main.body)! / period) * period;
  const isFromOutside = (node: Expr, turn: number): boolean =>
    movable.has(node) && (node.kind === "variable" || turns.get(node)! < turn);

  // From the last stage back, each says which values it needs of the earlier ones.
  const wanted = new Map<number, Set<Expr>>([[last, new Set([main.body])]]);
  const cuts: { turn: number; func: Func; inputs: Expr[]; results: Expr[] }[] = [];
  for (let turn = last; turn >= 0; turn--) {
    if (!wanted.has(turn)) continue;
    const results = [...wanted.get(turn)!];
    const cut = cutOut(turn === last ? main.body : tuple(results), (node) => isFromOutside(node, turn));
    for (const input of cut.inputs.filter(({ kind }) => kind !== "variable")) {
      wanted.set(turns.get(input)!, (wanted.get(turns.get(input)!) ?? new Set()).add(input));
    }
    cuts.unshift({ turn, results, ...cut });
  }
  const numbers = new Map(
    [...main.params, ...cuts.slice(0, -1).flatMap(({ results }) => results)].map((value, i) => [value, i]),
  );
  return cuts.map(({ turn, func: part, inputs }) => {
    const owner = backends[turn % period - 1];
    const ownAttrs = owner ? { backend: owner.name } : {};
    const attrs = turn === last ? main.attrs : ownAttrs;
    return { owner, func: func(part.params, part.body, { attrs }), args: inputs.map((input) => numbers.get(input)!) };
  });
}

/** The part of a graph between `root` and the nodes that become its parameters. */
function cutOut(root: Expr, isInput: (node: Expr) => boolean): { func: Func; inputs: Expr[] } {
  const nodes = postorder(root, (node) => isInput(node) ? [] : childrenOf(node));
  const inputs = nodes.filter(isInput);
  const params = inputs.map(({ type }, i) => variable(`p${i}`, type));
  const copies = new Map<Expr, Expr>(inputs.map((input, i) => [input, params[i]]));
  for (const node of nodes) {
    if (!copies.has(node)) copies.set(node, withChildren(node, childrenOf(node).map((child) => copies.get(child)!)));
  }
  return { func: func(params, copies.get(root)!), inputs };
}

export function nameOfStage({ owner }: Stage, position: number): string {
  return `${owner?.name ?? "weft"}_${position}`;
}

/** A function for each stage, and a "main" that only calls them. */
export function asModule({ module, stages }: Partition): Module {
  const main = module.get("main");
  const values: Expr[] = [...main.params];
  const calls = stages.map((stage, i) => {
    module = module.with(nameOfStage(stage, i), stage.func);
    const call = apply(global(nameOfStage(stage, i), stage.func.type), stage.args.map((arg) => values[arg]));
    if (call.type.kind === "tupleType") values.push(...call.type.fields.map((_, field) => item(call, field)));
    return call;
  });
  return module.with("main", func(main.params, calls.at(-1)!, main));
}
