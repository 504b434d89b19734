// Passes made from plain functions, and passes that reach only some of a module's functions.

import { show } from "../../support/options.ts";
import type { GlobalVar, IRModule, IRNode } from "../core/module.ts";
import { functionPass, type Pass, wrapPass } from "../core/pass.ts";
import type { PrimFunc } from "../stmt.ts";

/**
 * A pass that rewrites each PrimFunc with a plain function.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4]);
 * const func = te.createPrimFunc([X, te.compute([4], (i) => X(i))], "copy");
 * console.log(tir.transform.apply((f) => ({ ...f, name: `my_${f.name}` }))(func).name); // my_copy
 * ```
 */
export function apply(rewrite: (func: PrimFunc) => PrimFunc, name = "apply"): Pass<PrimFunc> {
  if (typeof rewrite !== "function") throw new TypeError(`apply takes a function, not ${show(rewrite)}`);
  return functionPass<PrimFunc>({ name, kind: "primFunc" }, (func) => rewrite(func));
}

/** Some of a module's functions: their names, a pattern that their names match, or a test. */
export type FunctionChoice<F> = readonly (string | GlobalVar)[] | RegExp | ((func: F, name: string) => boolean);

/**
 * Runs a pass on a module that holds only the chosen functions, and puts the others back afterwards.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4]);
 * const func = te.createPrimFunc([X, te.compute([4], (i) => X(i))]);
 * const module = new tir.IRModule({ a: func, b: func });
 * console.log(tir.transform.applyTo(["a"], tir.transform.lowerBlocks)(module).get("b") === func); // true
 * ```
 */
export function applyTo<F extends IRNode>(choice: FunctionChoice<F>, pass: Pass<F>): Pass<F> {
  checkChoice("applyTo", choice);
  return wrapPass("applyTo", pass, (module, run) => {
    const chosen = chosenNames(module, choice);
    const result = run(module.withFunctions([...module.functions].filter(([name]) => chosen.has(name))));
    const clash = result.names.find((name) => module.has(name) && !chosen.has(name));
    if (clash !== undefined) {
      throw new TypeError(`The pass "${pass.info.name}" added "${clash}", which the module has already. Choose it too`);
    }
    const kept = [...module.functions].filter(([name]) => !chosen.has(name) || result.has(name));
    return result.withFunctions(new Map([...kept, ...result.functions]));
  });
}

export function checkChoice(owner: string, choice: unknown): void {
  if (Array.isArray(choice) || choice instanceof RegExp || typeof choice === "function") return;
  throw new TypeError(`${owner} takes an array of names, a RegExp or a test of each function, not ${show(choice)}`);
}

/** A name that the module lacks is an error, since it is most likely misspelt. */
export function chosenNames<F extends IRNode>(module: IRModule<F>, choice: FunctionChoice<F>): Set<string> {
  if (typeof choice === "function") return new Set(module.names.filter((name) => choice(module.get(name), name)));
  if (choice instanceof RegExp) return new Set(module.names.filter((name) => name.search(choice) >= 0));
  choice.forEach((name) => module.get(name));
  return new Set(choice.map((name) => typeof name === "string" ? name : name.name));
}
