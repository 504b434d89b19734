import { checkIntrinName, type Expr, INTRIN_LOWERINGS } from "../tir/mod.ts";
import { type GenericFunc, genericFunc } from "./generic_func.ts";

// deno-lint-ignore no-explicit-any -- the arguments' dtypes are known to the caller alone
type Lowering = GenericFunc<Expr<any>[], Expr | undefined>;

/**
 * The generic function that lowers `tir.callIntrin(dtype, name, …)`, given its arguments. Its default serves the
 * interpreter, and any target with none of its own. `name` may be a math function's, such as `"exp"`: then a lowering
 * that gives undefined leaves the built-in one, and the interpreter always keeps it.
 *
 * @example
 * ```ts
 * import { intrinLowering, tir } from "../mod.ts";
 *
 * const softsign = intrinLowering("acme.softsign");
 * using _anywhere = softsign.overrideDefault((x) => x.div(tir.abs(x).add(1)));
 * using _onCpus = softsign.register("cpu", (x) => x.div(x.max(x.neg()).add(1)));
 * ```
 */
export function intrinLowering(name: string): Lowering {
  checkIntrinName(name);
  if (!INTRIN_LOWERINGS.has(name)) INTRIN_LOWERINGS.set(name, genericFunc<Expr[], Expr | undefined>(() => undefined));
  return INTRIN_LOWERINGS.get(name) as Lowering;
}
