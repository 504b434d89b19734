// Makes console.log show IR as text, in Deno and in Node, and notebooks highlight it.

import { TRUE } from "./build_expr.ts";
import { codeBundle, INSPECT, JUPYTER } from "../support/markup.ts";
import type { Expr } from "./expr.ts";
import { print } from "./printer.ts";
import type { PrimFunc } from "./stmt.ts";

function show(this: Expr | PrimFunc): string {
  return print(this);
}

// The nodes cannot import the printer, which imports them.
Object.defineProperty(Object.getPrototypeOf(TRUE), INSPECT, { value: show, configurable: true });

/** The property is enumerable, so the copies that passes make keep it. */
export function inspectable<F extends PrimFunc>(func: F): F {
  return { ...func, [INSPECT]: show, [JUPYTER]: display };
}

function display(this: PrimFunc): Record<string, string> {
  return codeBundle(print(this));
}
