// Calls a user's lowering, which is written for scalars and may use its operands any number of times.

import { isPure } from "../analysis/uses.ts";
import { broadcast, call, isExpr, letExpr, letIn, select, variable } from "../build_expr.ts";
import type { DType } from "../dtype.ts";
import type { Condition, Expr } from "../expr.ts";
import { freshCopy } from "../substitute.ts";
import { operandsOf, withOperands } from "../traverse.ts";

/** What a lowering has to give. */
export interface Wanted {
  /** The lowering, for messages. */
  readonly subject: string;
  readonly dtype: DType;
}

/** Gives `body` a scalar name for each operand, so that each is evaluated once, and applies its result lane by lane. */
export function onScalars(operands: readonly Expr[], body: (scalars: Expr[]) => Expr): Expr {
  const lanes = Math.max(1, ...operands.map((operand) => operand.lanes));
  const unwrapped = operands.map((operand) => operand.kind === "broadcast" ? operand.value : operand);
  return withNamed(unwrapped, (named) => {
    if (lanes === 1) return body(named);
    const scalars = named.map((operand) => operand.lanes === 1 ? operand : variable("lane", operand.dtype));
    return broadcast(widen(body(scalars), new Map(scalars.map((scalar, i) => [scalar, named[i]]))), lanes);
  });
}

function withNamed(operands: readonly Expr[], body: (named: Expr[]) => Expr): Expr {
  if (operands.length === 0) return body([]);
  return letIn(operands[0], (first) => withNamed(operands.slice(1), (rest) => body([first, ...rest])));
}

/** Puts vectors for scalars. A lowering is pure, so both sides of a branch may be evaluated. */
function widen(expr: Expr, vectors: Map<Expr, Expr>): Expr {
  if (expr.kind === "var") return vectors.get(expr) ?? expr;
  if (expr.kind === "let") {
    const value = widen(expr.value, vectors);
    const named = variable(expr.variable.name, value.dtype, value.lanes);
    return letExpr(named, value, widen(expr.body, vectors.set(expr.variable, named)));
  }
  const operands = operandsOf(expr).map((operand) => widen(operand, vectors));
  if (expr.kind === "ifThenElse") return select(operands[0] as Condition, operands[1], operands[2]);
  if (expr.kind !== "call") return withOperands(expr, operands);
  const lanes = Math.max(...operands.map((operand) => operand.lanes));
  return call(expr.op, expr.dtype, operands.map((operand) => broadcast(operand, lanes)));
}

/** Checks what a user's lowering returned. It is copied, since it may hold one `let` in two places. */
export function checkedResult(result: unknown, { subject, dtype }: Wanted): Expr {
  if (!isExpr(result) || result.dtype !== dtype) {
    const found = isExpr(result) ? `${result.dtype}. Cast it` : `${typeof result}. Return an expression`;
    throw new TypeError(`${subject} must give ${dtype}, but gave ${found}`);
  }
  if (result.lanes > 1) throw new TypeError(`${subject} must give a scalar, but gave ${result.lanes} lanes`);
  if (!isPure(result)) throw new TypeError(`${subject} may not read a tensor. Pass the element in as an operand`);
  return freshCopy(result);
}
