// What the passes that remove a dtype share: buffers and variables move to a storage type, and values follow.

import { isExpr, letExpr, load, variable } from "../build_expr.ts";
import type { DType } from "../dtype.ts";
import type { Buffer, Expr, Index, Var } from "../expr.ts";
import { mapPointers, type PrimFunc, type Stmt } from "../stmt.ts";
import { mapChildren, mapOperands, someExpr, someStmt } from "../traverse.ts";

/** How to remove some dtypes from a function. */
export interface Retyping {
  /** The type that stands in for `dtype`, which is `dtype` itself if it stays. */
  storageOf(dtype: DType): DType;
  /**
   * Lowers an expression whose meaning depends on a dtype that goes, calling `retyped` on the operands that it
   * keeps. For the rest it gives undefined: those that only move values, such as loads and selects, need no help.
   */
  lower(expr: Expr, retyped: (operand: Expr) => Expr): Expr | undefined;
}

/** Whether any buffer or value of the function has a dtype that passes the test. */
export function usesDType({ params, scratch, body }: PrimFunc, test: (dtype: DType) => boolean): boolean {
  return [...params, ...scratch].some(({ dtype }) => test(dtype)) ||
    someStmt(body, (stmt) => stmt.kind === "allocate" && test(stmt.buffer.dtype)) ||
    someExpr(body, ({ dtype }) => test(dtype));
}

/** Each buffer that changes type remembers the old one as `encodes`, so callers pass what they did before. */
export function retype(func: PrimFunc, { storageOf, lower }: Retyping): PrimFunc {
  const buffers = new Map<Buffer, Buffer>();
  const variables = new Map<Var, Var>();
  const goes = ({ dtype }: Buffer | Expr): boolean => storageOf(dtype) !== dtype;

  function buffer(old: Buffer): Buffer {
    if (!goes(old)) return old;
    if (!buffers.has(old)) {
      const view = old.viewOf && { viewOf: buffer(old.viewOf) };
      buffers.set(old, { ...old, ...view, dtype: storageOf(old.dtype), encodes: old.dtype });
    }
    return buffers.get(old)!;
  }

  function renamed(old: Var): Var {
    if (!goes(old)) return old;
    if (!variables.has(old)) variables.set(old, variable(old.name, storageOf(old.dtype), old.lanes));
    return variables.get(old)!;
  }

  function expr(old: Expr): Expr {
    if (old.kind === "var") return renamed(old);
    if (old.kind === "let") return letExpr(renamed(old.variable), expr(old.value), expr(old.body));
    if (old.kind === "load" && goes(old)) return load(buffer(old.buffer), old.indices.map(expr) as Index[]);
    return lower(old, expr) ?? mapOperands(old, expr);
  }

  /** The host is told what a value means, not how it is stored. */
  function asNumber<T>(part: T): T | Expr {
    return isExpr(part) && goes(part) ? part.cast("float32") : part;
  }

  /** The statement with its own buffers and variables replaced, ahead of its expressions. */
  function redeclared(old: Stmt): Stmt {
    switch (old.kind) {
      case "store":
      case "allocate":
      case "prefetch":
        return { ...old, buffer: buffer(old.buffer) };
      case "copy":
        return { ...old, to: buffer(old.to) };
      case "bind":
        return { ...old, variable: renamed(old.variable) };
      case "assert":
        return { ...old, message: old.message.map(asNumber) };
      case "hostCall":
        return mapPointers({ ...old, args: old.args.map(asNumber) }, (to) => ({ ...to, buffer: buffer(to.buffer) }));
      case "block": {
        if (!old.combiner) return old;
        const { left, right, results } = old.combiner;
        return { ...old, combiner: { left: left.map(renamed), right: right.map(renamed), results: results.map(expr) } };
      }
      default:
        return old;
    }
  }

  const stmt = (old: Stmt): Stmt => mapChildren(redeclared(old), stmt, expr);
  const [params, outputs, scratch] = [func.params, func.outputs, func.scratch].map((list) => list.map(buffer));
  return { ...func, params, outputs, scratch, body: stmt(func.body) };
}
