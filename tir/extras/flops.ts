import { isPure, sizeVariables } from "../analysis/uses.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { constantValue, int32 } from "../build_expr.ts";
import type { Expr, Index, Var } from "../expr.ts";
import type { PrimFunc, Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { childrenOf, expressionsOf, operandsOf } from "../traverse.ts";

/**
 * How many operations a function does on values: one for each lane of an operator or a math function, so two for a
 * multiply and add. Index arithmetic is free, a branch counts as its dearer side, and a loop whose length comes from
 * data as one round. Symbolic sizes are given by name.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const [A, B] = [te.placeholder([te.sizeVar("n"), 8]), te.placeholder([8, 4])];
 * const func = te.createPrimFunc([A, B, te.ops.matmul(A, B)]);
 * console.log(tir.analysis.countFlops(func, { n: 10 })); // 640
 * ```
 */
export function countFlops(func: PrimFunc, sizes: Readonly<Record<string, number>> = {}): number {
  const values = new Map<Var, Expr>(
    sizeVariables(func).map((size) => {
      if (Object.hasOwn(sizes, size.name)) return [size, int32(sizes[size.name])];
      throw new TypeError(`countFlops needs a value for the size "${size.name}", as in { ${size.name}: 100 }`);
    }),
  );

  function count(stmt: Stmt, analyzer: Analyzer): number {
    const inner = childrenOf(stmt);
    if (stmt.kind === "for") {
      const [min, extent] = [stmt.min, stmt.extent].map((bound) => substitute(bound, values));
      return rounds(extent, analyzer) * count(stmt.body, analyzer.withRange(stmt.variable, min, extent));
    }
    if (stmt.kind === "block") return count(stmt.body, analyzer);
    const own = stmt.kind === "store" ? [stmt.value] : expressionsOf(stmt);
    const below = inner.map((child) => count(child, analyzer));
    return sum(own.map(operations)) + (stmt.kind === "if" ? Math.max(...below) : sum(below));
  }
  return count(func.body, new Analyzer());
}

function rounds(extent: Index, analyzer: Analyzer): number {
  return Math.max(0, constantValue(extent) ?? (isPure(extent) ? analyzer.interval(extent).max : 1));
}

function operations(expr: Expr): number {
  if (expr.kind === "load" || (isPure(expr) && (expr.dtype === "int32" || expr.dtype === "bool"))) return 0;
  const below = operandsOf(expr).map(operations);
  if (expr.kind === "ifThenElse") return below[0] + Math.max(below[1], below[2]);
  return sum(below) + (["unary", "binary", "compare", "call"].includes(expr.kind) ? expr.lanes : 0);
}

function sum(counts: readonly number[]): number {
  return counts.reduce((a, b) => a + b, 0);
}
