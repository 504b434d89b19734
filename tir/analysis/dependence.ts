// Loop-carried dependences, in plain loops over buffers that still have their axes.

import type { Analyzer } from "../arith/analyzer.ts";
import { linearIn, minus, toPolynomial } from "../arith/polynomial.ts";
import { constantValue } from "../build_expr.ts";
import type { Buffer, Index, Var } from "../expr.ts";
import type { Access } from "../substitute.ts";
import type { Divergence } from "./divergence.ts";
import { definedVariables, isPure, storesIn, usesVariable } from "./uses.ts";

/** A buffer in which one iteration may touch an element that another writes, or undefined if there is none. */
export function carriesDependence({ loop, privates, accesses }: Divergence, outside: Analyzer): Buffer | undefined {
  const inner = definedVariables(loop.body);
  const analyzer = outside.withRange(loop.variable, loop.min, loop.extent);
  const storage = ({ buffer }: Access): Buffer => buffer.viewOf ?? buffer;
  const areApart = (a: Access, b: Access): boolean =>
    a.buffer === b.buffer &&
    a.indices.some((index, axis) => keepsApart(index, b.indices[axis], loop.variable, inner, analyzer));
  const stores = storesIn(loop.body).filter(({ buffer }) => !privates.has(buffer));
  return stores.find((store) => accesses.some((it) => storage(it) === storage(store) && !areApart(store, it)))?.buffer;
}

/** Whether the two indices differ whenever they are of different iterations. */
function keepsApart(a: Index, b: Index, variable: Var, inner: ReadonlySet<Var>, analyzer: Analyzer): boolean {
  if (![a, b].every((index) => index.lanes === 1 && isPure(index) && !usesVariable(index, inner))) return false;
  const [x, y] = [a, b].map((index) => linearIn(index, variable));
  const stride = x && constantValue(x.stride);
  if (!x || !y || stride === undefined || stride !== constantValue(y.stride)) return false;
  if (stride === 0) return analyzer.canProve(a.lt(b)) || analyzer.canProve(b.lt(a));
  const gap = minus(toPolynomial(x.rest), toPolynomial(y.rest));
  const isExact = analyzer.isExact(toPolynomial(a)) && analyzer.isExact(toPolynomial(b));
  return isExact && gap.terms.length === 0 && (gap.constant === 0 || gap.constant % stride !== 0);
}
