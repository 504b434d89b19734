import type { Expr, PrimFunc, Stmt } from "../tir/mod.ts";
import { Analyzer, analyzerFor, expandPacked, mapChildrenIn, mapOperandsIn } from "../tir/mod.ts";
import { expandDivision } from "./division.ts";
import { generic_func } from "./generic_func.ts";
import { expandMath } from "./math/mod.ts";
import { isPackedCall } from "./wasm/dot_products.ts";
import { expandForWasm } from "./wasm/legalize.ts";
import { expandForWgsl } from "./webgpu/wgsl/legalize.ts";

/** Decomposes one operation into simpler ones, or gives undefined if the target has it. */
export type Expansion = (expr: Expr, analyzer: Analyzer) => Expr | undefined;

/** What every target needs: the math functions, dot products, and division in its various forms. */
const expandPortably: Expansion = (expr, analyzer) => {
  if (expr.kind === "call") return expandMath(expr) ?? expandPacked(expr);
  return expr.kind === "binary" ? expandDivision(expr, analyzer) : undefined;
};

/** The current target's {@link Expansion}. */
const lowerIntrinsic = generic_func(expandPortably, "lowerIntrinsic");
lowerIntrinsic.register(
  "wasm",
  (expr, analyzer) => isPackedCall(expr) ? undefined : expandForWasm(expr, analyzer) ?? expandPortably(expr, analyzer),
);
lowerIntrinsic.register("webgpu", expandForWgsl);

/** Expands operations, and the operations in their expansions, until the current target has all that is left. */
export function lowerIntrinsicsIn(expr: Expr, analyzer = new Analyzer()): Expr {
  // Parents first, while the analyzer can still read their operands.
  const expanded = lowerIntrinsic(expr, analyzer);
  return expanded ? lowerIntrinsicsIn(expanded, analyzer) : mapOperandsIn(expr, analyzer, lowerIntrinsicsIn);
}

/** Applies {@link lowerIntrinsicsIn} to every expression. */
export function lowerIntrinsics(func: PrimFunc): PrimFunc {
  const visit = (stmt: Stmt, analyzer: Analyzer): Stmt => mapChildrenIn(stmt, analyzer, visit, lowerIntrinsicsIn);
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}
