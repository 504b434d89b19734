// Lets an expansion read as straight-line code, not as a pyramid of letIn callbacks.

import type { Condition, DType, Expr, Var } from "../../tir/mod.ts";
import { anyLane, ifThenElse, isLeaf, letExpr, select, variable } from "../../tir/mod.ts";

/** Names a value, so that it is computed once. A named product is rounded: it never fuses with a sum. */
export type Bind = <D extends DType>(value: Expr<D>) => Expr<D>;

/** Wraps the result of `body` in a let for each value that it binds. */
export function withBindings<D extends DType>(body: (bind: Bind) => Expr<D>): Expr<D> {
  const bindings: [Var, Expr][] = [];
  const result = body((value) => {
    if (isLeaf(value)) return value;
    const name = variable("t", value.dtype, value.lanes);
    bindings.push([name, value]);
    return name;
  });
  return bindings.reduceRight((inner, [name, value]) => letExpr(name, value, inner), result);
}

/** `usual`, but `slow` in the rare lanes. The slow path runs only when there is one. */
export function unlessRare<D extends DType>(
  bind: Bind,
  usual: Expr<D>,
  rare: Condition,
  slow: (bind: Bind) => Expr<D>,
): Expr<D> {
  const fast = bind(usual);
  const mask = bind(rare);
  return ifThenElse(anyLane(mask), select(mask, withBindings(slow), fast), fast);
}
