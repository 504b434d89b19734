// Calls by name, and the lowerings that users give them.

import { broadcast, call, constant, isExpr } from "./build_expr.ts";
import { Op } from "./core/op.ts";
import { checkDType, type DType } from "./dtype.ts";
import type { Call, Expr, Operand } from "./expr.ts";
import * as math from "./math.ts";

/** Lowers a call, given its arguments, or gives undefined to decline. */
export type IntrinLowering = (...args: Expr[]) => Expr | undefined;

/** Keeps users' names apart from those of the calls that passes make. */
const PREFIX = "intrin.";

const { reinterpret: _, ...functions } = math;
const MATH = new Map(Object.entries(functions as Record<string, (...args: never[]) => Expr>));
for (const name of MATH.keys()) Op.register(`tir.${name}`, `The math function ${name}, lane by lane`);

/** By the name that `callIntrin` takes. */
export const INTRIN_LOWERINGS = new Map<string, IntrinLowering>();

export function isMathName(name: string): boolean {
  return MATH.has(name);
}

export function checkIntrinName(name: string): void {
  if (typeof name !== "string" || !/^\w+(\.\w+)*$/.test(name)) {
    throw new TypeError(`An intrinsic's name is words joined by dots, like "acme.gelu", not ${JSON.stringify(name)}`);
  }
}

/**
 * Calls a pure function by name, lane by lane: one of the math functions, or one of your own that `intrinLowering`
 * gives a meaning. Numbers among the arguments take the result's dtype, unless a math function says otherwise.
 *
 * @example
 * ```ts
 * import { intrinLowering, te, tir } from "../mod.ts";
 *
 * using _meaning = intrinLowering("acme.relu6").overrideDefault((x) => x.max(0).min(6));
 * const X = te.placeholder([8]);
 * const Y = te.compute([8], (i) => tir.callIntrin("float32", "acme.relu6", X(i)));
 * ```
 */
export function callIntrin<D extends DType>(dtype: D, name: string, ...args: Operand[]): Expr<D> {
  checkDType(dtype);
  checkIntrinName(name);
  if (args.length === 0) throw new TypeError(`"${name}" needs an argument. With none it is a constant: use that`);
  const exprs = (): Expr[] => args.map((arg) => isExpr(arg) ? arg : constant(arg, dtype));
  if (MATH.has(name)) return callMath(dtype, name, args.some(isExpr) ? args : exprs());
  const lanes = Math.max(...exprs().map((arg) => arg.lanes));
  return call(PREFIX + name, dtype, exprs().map((arg) => broadcast(arg, lanes)));
}

function callMath<D extends DType>(dtype: D, name: string, args: readonly Operand[]): Expr<D> {
  const apply = MATH.get(name)!;
  if (args.length !== apply.length) {
    throw new TypeError(`${name} takes ${apply.length} arguments, but was given ${args.length}`);
  }
  const result = apply(...args as never[]);
  if (result.dtype !== dtype) throw new TypeError(`${name} gives ${result.dtype} here, not ${dtype}. Cast the result`);
  return result as Expr<D>;
}

/** The name under which a user may lower this call, and whether nobody else can. */
export function intrinOf({ op }: Call): { readonly name: string; readonly isUsers: boolean } | undefined {
  if (op.startsWith(PREFIX)) return { name: op.slice(PREFIX.length), isUsers: true };
  return MATH.has(op) ? { name: op, isUsers: false } : undefined;
}
