// Which of a model's outputs depend on each node, so that a run that wants only some can skip the rest.

import type { Expr, Func, Scope, Scopes } from "../ir/mod.ts";
import { isCall, isFused, operandsOf, outputNamesOf } from "../ir/mod.ts";
import { reshape } from "../ops/mod.ts";

/** A set of outputs, with a bit for each position. A tuple may have one for each field. */
type Demand = bigint | readonly (Demand | undefined)[];

const ALL = -1n;

/** Gives a node's set as executors read it: in hexadecimal, or undefined for all. */
export function demandIn(main: Func, scopes: Scopes, body: Scope): (node: Expr) => { neededBy?: string } {
  const demands = new Map<Expr, Demand>();
  const need = (expr: Expr, demand: Demand): void => {
    const node = scopes.resolve(expr);
    demands.set(node, union(demands.get(node), demand));
  };

  function inScope({ nodes, result }: Scope, demand: Demand): void {
    need(result, demand);
    for (const node of nodes.toReversed()) if (node.kind !== "let") spread(node, demands.get(node) ?? ALL);
  }

  function spread(node: Expr, demand: Demand): void {
    if (node.kind === "tuple") return node.fields.forEach((field, i) => need(field, fieldOf(demand, i) ?? 0n));
    if (node.kind === "item") return need(node.tuple, [...Array(node.index), demand]);
    // The executor itself looks at the operands of anything else, so those must hold their values.
    const isSkippable = isFused(node) || isCall(node, reshape);
    for (const operand of operandsOf(node)) need(operand, isSkippable ? whole(demand) : ALL);
    for (const inner of scopes.bodiesOf(node)) inScope(inner, node.kind === "if" ? demand : ALL);
  }

  const sets = outputNamesOf(main).map((_, i) => 1n << BigInt(i));
  inScope(body, main.body.type.kind === "tupleType" ? sets : ALL);
  return (node) => {
    const set = whole(demands.get(node) ?? ALL);
    return set === ALL || set === whole(sets) ? {} : { neededBy: set.toString(16) };
  };
}

function fieldOf(demand: Demand | undefined, index: number): Demand | undefined {
  return typeof demand === "object" ? demand[index] : demand;
}

function whole(demand: Demand | undefined): bigint {
  return typeof demand === "object" ? demand.reduce<bigint>((set, field) => set | whole(field), 0n) : demand ?? 0n;
}

function union(a: Demand | undefined, b: Demand | undefined): Demand {
  if (a === undefined || b === undefined) return a ?? b ?? 0n;
  if (typeof a !== "object" || typeof b !== "object") return whole(a) | whole(b);
  return Array.from({ length: Math.max(a.length, b.length) }, (_, i) => union(a[i], b[i]));
}
