import { call } from "../build_expr.ts";
import { isCustom } from "../dtype.ts";
import type { Expr } from "../expr.ts";
import { INTRIN_LOWERINGS, intrinOf } from "../intrin.ts";
import type { PrimFunc } from "../stmt.ts";
import { mapOperands, someExpr } from "../traverse.ts";
import { checkedResult, onScalars } from "./apply_lowering.ts";
import { retype } from "./retype.ts";

/** Options of {@link lowerIntrinCalls}. */
export interface IntrinOptions {
  /** Leaves the math functions alone, even those that a user lowers. */
  readonly keepMath?: boolean;
}

/**
 * Replaces calls by the lowerings that users gave them for the current target. It comes before vectorizing, so that a
 * lowering is written for scalars, and is simplified with the code round it.
 */
export function lowerIntrinCalls(func: PrimFunc, options: IntrinOptions = {}): PrimFunc {
  if (!someExpr(func.body, (expr) => nameToLower(expr, options) !== undefined)) return func;
  return retype(func, { storageOf: (dtype) => dtype, lower: (expr, inner) => lowerCall(expr, inner, options, []) });
}

/** The same for one expression. `active` lists the calls whose lowerings it came out of. */
export function lowerIntrinCallsIn(expr: Expr, options: IntrinOptions, active: readonly string[] = []): Expr {
  const inner = (operand: Expr): Expr => lowerIntrinCallsIn(operand, options, active);
  return lowerCall(expr, inner, options, active) ?? mapOperands(expr, inner);
}

function nameToLower(expr: Expr, { keepMath }: IntrinOptions): string | undefined {
  if (expr.kind !== "call") return undefined;
  const intrin = intrinOf(expr);
  if (!intrin || intrin.isUsers) return intrin?.name;
  return !keepMath && INTRIN_LOWERINGS.has(intrin.name) && !isCustom(expr.args[0].dtype) ? intrin.name : undefined;
}

function lowerCall(
  expr: Expr,
  inner: (operand: Expr) => Expr,
  options: IntrinOptions,
  active: readonly string[],
): Expr | undefined {
  const name = nameToLower(expr, options);
  if (name === undefined || expr.kind !== "call") return undefined;
  const signature = `${name}(${expr.args.map(({ dtype }) => dtype).join(", ")})`;
  if (active.includes(signature)) {
    throw new TypeError(`The lowering of "${name}" never ends: ${[...active, signature].join(" calls ")}`);
  }
  return onScalars(expr.args.map(inner), (args) => {
    const result = INTRIN_LOWERINGS.get(name)?.(...args);
    if (result === undefined) {
      return intrinOf(expr)!.isUsers ? refuse(name, signature) : call(expr.op, expr.dtype, args);
    }
    const checked = checkedResult(result, { subject: `The lowering of "${name}"`, dtype: expr.dtype });
    return lowerIntrinCallsIn(checked, options, [...active, signature]);
  });
}

function refuse(name: string, signature: string): never {
  throw new TypeError(
    `${signature} has no lowering here. Call intrinLowering("${name}").overrideDefault(…) for the interpreter and ` +
      `every target, or .register(key, …) for one target`,
  );
}
