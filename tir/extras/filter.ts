import type { IRNode } from "../core/module.ts";
import { modulePass, type Pass } from "../core/pass.ts";
import type { PrimFunc } from "../stmt.ts";
import { checkChoice, chosenNames, type FunctionChoice } from "./apply.ts";

/**
 * A pass that keeps only the chosen functions of a module.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4]);
 * const func = te.createPrimFunc([X, te.compute([4], (i) => X(i))]);
 * console.log(tir.transform.filter(/^conv/)(new tir.IRModule({ conv1: func, pool: func })).names); // [ "conv1" ]
 * ```
 */
export function filter<F extends IRNode = PrimFunc>(choice: FunctionChoice<F>): Pass<F> {
  checkChoice("filter", choice);
  return modulePass<F>({ name: "filter" }, (module) => {
    const chosen = chosenNames(module, choice);
    return module.withFunctions([...module.functions].filter(([name]) => chosen.has(name)));
  });
}
