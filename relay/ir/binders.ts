// Some sizes get their values while a function runs: from data, or from the shape of what a branch or a loop gave. The
// call that gives them is their binder, and names them in its attribute `binds`.

import type { Var } from "../../tir/mod.ts";
import { symbolicIn } from "../shape/mod.ts";
import type { Call, Expr } from "./expr.ts";

/** As each was first made. Passes that rebuild a binder do not look it up here. */
const binders = new WeakMap<Var, Call>();

export function sizesBoundBy(node: Expr): Var[] {
  if (node.kind !== "call" || !node.attrs.binds) return [];
  return symbolicIn(node.attrs.binds).filter((size) => size.kind === "var");
}

export function noteBinder(node: Call): void {
  for (const size of sizesBoundBy(node)) if (!binders.has(size)) binders.set(size, node);
}

/** Whether a function's callers cannot know it. */
export function isBoundLate(size: Var): boolean {
  return binders.has(size);
}

export function binderOf(size: Var): Call | undefined {
  return binders.get(size);
}
