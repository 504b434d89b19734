import { type Name, walkFunctionScopes } from "./scoping.ts";
import { isExpr } from "../build_expr.ts";
import type { PrimFunc } from "../stmt.ts";

/**
 * Whether each variable and buffer is defined once, and each variable is used only in its scope. `report` hears of
 * each fault.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const func = te.createPrimFunc([te.compute([4], (i) => i)]);
 * console.log(tir.analysis.verifySsa(func, console.log)); // true
 * ```
 */
export function verifySsa(func: PrimFunc, report?: (fault: string) => void): boolean {
  const faults = new Set<string>();
  const defined = new Set<Name>([...func.params, ...func.scratch]);
  walkFunctionScopes(func, {
    define: (name) => defined.has(name) ? faults.add(`"${name.name}" is defined twice`) : defined.add(name),
    stray: (name) => isExpr(name) && faults.add(`"${name.name}" is used where it is not defined`),
  });
  faults.forEach((fault) => report?.(fault));
  return faults.size === 0;
}
