import { memoized } from "../build_expr.ts";
import type { Expr } from "../expr.ts";
import { operandsOf } from "../traverse.ts";

/** What arithmetic asks about a subtree again and again. It is cached, so asking at every node stays linear. */
export interface Summary {
  /** It reads no memory and holds no check. */
  readonly pure: boolean;
  /** It holds a `checkedIndex`. */
  readonly checked: boolean;
  /** It is pure, and all its variables are sizes. */
  readonly sizesOnly: boolean;
  /** The greatest id of a variable in it, or -1. */
  readonly newest: number;
  readonly nodes: number;
}

export const summaryOf: (expr: Expr) => Summary = memoized(summarize);

function summarize(expr: Expr): Summary {
  let checked = expr.kind === "checkedIndex";
  let pure = !checked && expr.kind !== "load";
  let sizesOnly = expr.kind === "var" ? expr.isSize : pure;
  let newest = expr.kind === "var" ? expr.id : -1;
  let nodes = 1;
  for (const operand of operandsOf(expr)) {
    const part = summaryOf(operand);
    checked ||= part.checked;
    pure &&= part.pure;
    sizesOnly &&= part.sizesOnly;
    newest = Math.max(newest, part.newest);
    nodes += part.nodes;
  }
  return { pure, checked, sizesOnly, newest, nodes };
}
