// Exporters write "squeeze this axis if it is 1" as an if whose branches differ in rank, and nothing after it can be
// compiled until the rank is known. So the test moves to the top, and each answer gets a copy of the whole function.

import { exprKey, freeVariables, type Index } from "../../tir/mod.ts";
import { type Expr, type Func, func, type If, ifThenElse, partsOfType, postorder, type Type } from "../ir/mod.ts";
import { symbolicIn } from "../shape/mod.ts";
import { knownIntegers } from "./known_values.ts";
import { isDeferred, specialize, unlessTaken } from "./specialize.ts";

const MAX_SPLITS = 32;

export function splitCases(main: Func): Func {
  const given = new Set<unknown>(symbolicIn(main.params.map(({ type }) => type)));
  let splits = 0;

  /** An if's condition, if the inputs' sizes alone decide it. */
  function testOf({ condition }: If): Index | undefined {
    const [known] = knownIntegers(condition) ?? [];
    const isOfSizes = typeof known === "object" && [...freeVariables(known)].every((size) => given.has(size));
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
      const assumed = (condition: Index): boolean | undefined =>
        exprKey(condition) === exprKey(test) ? holds : undefined;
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
