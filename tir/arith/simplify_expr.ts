// Simplifies an expression from the leaves up, with the rules in rules/.

import { exprKey } from "../analysis/expr_key.ts";
import { isLeaf } from "../build_expr.ts";
import type { Expr, Index, Let } from "../expr.ts";
import { substitute } from "../substitute.ts";
import { mapOperands, operandsOf } from "../traverse.ts";
import { mapOperandsIn } from "./context.ts";
import { fromPolynomial, isRingOperation, toPolynomial } from "./polynomial.ts";
import type { Reasoner } from "./reasoner.ts";
import { rulesFor } from "./rules/table.ts";
import { summaryOf } from "./summary.ts";

/** Multiplying out may make an index this many times larger, and no more. */
const MAX_GROWTH = 4;

export function simplifyExpr(expr: Expr, reasoner: Reasoner): Expr {
  if (expr.kind === "let" && isLeaf(reasoner.simplify(expr.value))) return inlineLet(expr, reasoner);
  const node = isRingOperation(expr)
    ? normalForm(withSimpleAtoms(expr, reasoner) as Index)
    : mapOperandsIn(expr, reasoner, (operand, inside) => inside.simplify(operand));
  for (const rule of rulesFor(node)) {
    const rewritten = rule.rewrite(node, reasoner);
    if (rewritten && (node.kind === "checkedIndex" || keepsChecks(node, rewritten))) {
      return reasoner.simplify(rewritten);
    }
  }
  return node;
}

function inlineLet({ variable, value, body }: Let, reasoner: Reasoner): Expr {
  return reasoner.simplify(substitute(body, new Map([[variable, reasoner.simplify(value)]])));
}

/** A whole sum is normalised at once. Doing so at each `add` would be quadratic. */
function withSimpleAtoms(expr: Expr, reasoner: Reasoner): Expr {
  if (!isRingOperation(expr)) return reasoner.simplify(expr);
  return mapOperands(expr, (operand) => withSimpleAtoms(operand, reasoner));
}

/** Arithmetic on data keeps the shape that it was written in, which intrinsics match, unless terms cancel. */
function normalForm(index: Index): Index {
  const normal = fromPolynomial(toPolynomial(index));
  const { pure, nodes } = summaryOf(index);
  if (pure) return summaryOf(normal).nodes > MAX_GROWTH * nodes || isSameArithmetic(index, normal) ? index : normal;
  return summaryOf(normal).nodes < nodes && keepsChecks(index, normal) ? normal : index;
}

function isSameArithmetic(a: Expr, b: Expr): boolean {
  if (a === b) return true;
  if (a.kind === "const" && b.kind === "const") return a.value === b.value;
  if (a.kind === "unary" && b.kind === "unary") return a.op === b.op && isSameArithmetic(a.value, b.value);
  if (a.kind !== "binary" || b.kind !== "binary") return false;
  return a.op === b.op && isSameArithmetic(a.a, b.a) && isSameArithmetic(a.b, b.b);
}

/** A checked index into an axis of length 1 is 0, but a bad one must still fail. */
function keepsChecks(before: Expr, after: Expr): boolean {
  if (!summaryOf(before).checked) return true;
  const kept = new Set(checksIn(after));
  return checksIn(before).every((check) => kept.has(check));
}

function checksIn(expr: Expr): string[] {
  if (!summaryOf(expr).checked) return [];
  return expr.kind === "checkedIndex" ? [exprKey(expr)] : operandsOf(expr).flatMap(checksIn);
}
