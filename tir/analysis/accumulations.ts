// Recognises a loop that only folds values into a few elements, with operators that may be regrouped.

import { constant } from "../build_expr.ts";
import { type DType, isFloat, isUnsigned, limitsOf } from "../dtype.ts";
import type { BinaryOp, Buffer, Expr } from "../expr.ts";
import type { Store } from "../stmt.ts";
import type { Divergence } from "./divergence.ts";
import { sameExprs } from "./expr_key.ts";
import { definedVariables, isPure, loadsIn, storesIn, usesVariable } from "./uses.ts";

const REGROUPABLE: readonly BinaryOp[] = ["add", "mul", "min", "max", "and", "or", "xor"];

/** A store of `B[i] op x` to `B[i]`. */
export interface Accumulation {
  readonly store: Store;
  readonly op: BinaryOp;
}

export function accumulationOf(store: Store): Accumulation | undefined {
  const { buffer, indices, value } = store;
  if (value.kind !== "binary" || !REGROUPABLE.includes(value.op)) return undefined;
  const holdsOld = (expr: Expr): boolean => {
    if (expr.kind === "load") return expr.buffer === buffer && sameExprs(expr.indices, indices);
    return expr.kind === "binary" && expr.op === value.op && (holdsOld(expr.a) || holdsOld(expr.b));
  };
  return holdsOld(value) ? { store, op: value.op } : undefined;
}

/** Every store of the loop to an outer buffer, if all accumulate at fixed elements that nothing else in it reads. */
export function accumulationsOf({ loop, privates }: Divergence): Accumulation[] | undefined {
  const stores = storesIn(loop.body).filter(({ buffer }) => !privates.has(buffer));
  const found = stores.flatMap((store) => accumulationOf(store) ?? []);
  if (found.length === 0 || found.length < stores.length) return undefined;
  const moving = definedVariables(loop);
  const isFixed = stores.every(({ indices }) => indices.every((it) => isPure(it) && !usesVariable(it, moving)));
  const ops = new Map<Buffer, BinaryOp>(found.map(({ store, op }) => [store.buffer, op]));
  const reads = loadsIn(loop.body).filter(({ buffer }) => ops.has(buffer));
  const isOneOpEach = found.every(({ store, op }) => ops.get(store.buffer) === op);
  return isFixed && isOneOpEach && reads.length === found.length ? found : undefined;
}

/** Regrouping a minimum or a maximum of floats changes nothing that is promised. */
export function roundsWhenRegrouped({ store, op }: Accumulation): boolean {
  return isFloat(store.buffer.dtype) && op !== "min" && op !== "max";
}

/** The value that leaves the other operand as it is. */
export function neutralElementOf(op: BinaryOp, dtype: DType): Expr {
  const [least, greatest] = limitsOf(dtype);
  if (op === "min") return constant(greatest, dtype);
  if (op === "max") return constant(least, dtype);
  if (op === "and") return constant(isUnsigned(dtype) || dtype === "bool" ? greatest : -1, dtype);
  if (op === "mul") return constant(1, dtype);
  return constant(isFloat(dtype) ? -0 : 0, dtype);
}
