import { memoized } from "../build_expr.ts";
import type { Buffer, Expr } from "../expr.ts";
import { operandsOf } from "../traverse.ts";

const bufferIds = new WeakMap<Buffer, number>();
let buffersSeen = 0;

/** A string that two expressions share exactly when they are the same tree over the same variables and buffers. */
export const exprKey: (expr: Expr) => string = memoized((expr) => {
  const operands = operandsOf(expr);
  return operands.length === 0 ? head(expr) : `${head(expr)}(${operands.map(exprKey).join()})`;
});

export function sameExpr(a: Expr, b: Expr): boolean {
  return a === b || exprKey(a) === exprKey(b);
}

export function sameExprs(a: readonly Expr[], b: readonly Expr[]): boolean {
  return a.length === b.length && a.every((expr, i) => sameExpr(expr, b[i]));
}

function head(expr: Expr): string {
  switch (expr.kind) {
    case "const":
      return `${Object.is(expr.value, -0) ? "-0" : expr.value}${expr.dtype}`;
    case "var":
      return `$${expr.id}`;
    case "unary":
    case "binary":
    case "compare":
      return expr.op;
    case "call":
      return `${JSON.stringify(expr.op)}${expr.dtype}x${expr.lanes}`;
    case "cast":
      return expr.dtype;
    case "load":
      if (!bufferIds.has(expr.buffer)) bufferIds.set(expr.buffer, buffersSeen++);
      return `@${bufferIds.get(expr.buffer)}`;
    case "ramp":
    case "broadcast":
      return `${expr.kind}${expr.lanes}`;
    case "shuffle":
      return `shuffle[${expr.indices}]`;
    case "let":
      return `let$${expr.variable.id}`;
    case "reduce": {
      const parts = [...expr.combiner.results, ...expr.identities, ...expr.axes.map((axis) => axis.variable)];
      return `reduce${expr.position}[${parts.map(exprKey)}]`;
    }
    case "select":
    case "ifThenElse":
    case "checkedIndex":
      return expr.kind;
  }
}
