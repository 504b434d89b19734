// Exporters write "squeeze this axis if it is 1" as an if whose branches differ in rank, and nothing after it can be
// compiled until the rank is known. So the test moves to the top, and each answer gets a copy of the whole function.

import type { Index } from "../../tir/mod.ts";
import type { Call, Expr, Func, If, Module, Type } from "../ir/mod.ts";
import { allNodes, definitionOf, func, functionsOf, ifThenElse, partsOfType, postorder } from "../ir/mod.ts";
import { dim, symbolicIn } from "../shape/mod.ts";
import { knownIntegers } from "./known_values.ts";
import { isDeferred, specialize, unlessTaken } from "./specialize.ts";

const MAX_SPLITS = 32;
const MAX_NAMED = 5;

/** The module in the form that is compiled once for all sizes. */
export function forAllSizes(module: Module): Module {
  const main = module.get("main");
  return waitingCalls(module).length === 0 ? module : module.with("main", splitCases(main));
}

/** Why one executable cannot serve all inputs, if it cannot. */
export function whyWaiting(module: Module): string | undefined {
  const names = [...new Set(waitingCalls(module).map(({ name, op }) => JSON.stringify(name ?? op.name)))];
  return names.length === 0
    ? undefined
    : `the ranks or settings at ${names.slice(0, MAX_NAMED).join(",")} depend on its inputs`;
}

/** The calls that cannot be compiled until more is known of their operands. */
function waitingCalls(module: Module): Call[] {
  const lacksRank = ({ op, args }: Call): boolean =>
    !definitionOf(op).infer && args.some(({ type }) => type.kind !== "tensorType");
  const calls = functionsOf(module).flatMap(allNodes).filter((node) => node.kind === "call");
  return calls.filter((node) => isDeferred(node) || lacksRank(node));
}

function splitCases(main: Func): Func {
  const given = new Set<unknown>(symbolicIn(main.params.map(({ type }) => type)));
  let splits = 0;

  /** An if's condition, if the inputs' sizes alone decide it. */
  function testOf({ condition }: If): Index | undefined {
    const [known] = knownIntegers(condition) ?? [];
    const isOfSizes = typeof known === "object" && dim.symbolsOf(known).every((size) => given.has(size));
    return isOfSizes && postorder(condition).every(({ kind }) => kind !== "variable") ? known : undefined;
  }

  function split(body: Expr): Expr {
    const nodes = postorder(body);
    if (!nodes.some((node) => node.kind === "call" && isDeferred(node))) return body;
    const culprit = nodes.find((node): node is If =>
      node.kind === "if" && hasOpenRank(node.type) && testOf(node) !== undefined
    );
    if (!culprit || ++splits > MAX_SPLITS) return body;
    const test = testOf(culprit)!;
    const [whenTrue, whenFalse] = [true, false].map((holds) => {
      const assumed = (condition: Index): boolean | undefined => condition === test ? holds : undefined;
      return split(unlessTaken(() => specialize(func(main.params, body), main.params, assumed)));
    });
    return whenTrue.kind === "fail" && whenFalse.kind === "fail"
      ? whenTrue
      : ifThenElse(culprit.condition, whenTrue, whenFalse);
  }
  return func(main.params, split(main.body), main);
}

function hasOpenRank(type: Type): boolean {
  return type.kind === "anyType" || partsOfType(type).some(hasOpenRank);
}
