import { broadcast, isExpr, letIn } from "../build_expr.ts";
import type { DType } from "../dtype.ts";
import type { Expr } from "../expr.ts";
import { freshCopy } from "../substitute.ts";

/** What a lowering has to give. */
export interface Wanted {
  /** The lowering, for messages. */
  readonly subject: string;
  readonly dtype: DType;
  readonly lanes: number;
}

/** Hands the operands to `body` by name, so that each is evaluated once however often a user's lowering uses it. */
export function withNamed(operands: readonly Expr[], body: (named: Expr[]) => Expr): Expr {
  if (operands.length === 0) return body([]);
  return letIn(operands[0], (first) => withNamed(operands.slice(1), (rest) => body([first, ...rest])));
}

/** Checks what a user's lowering returned. It is copied, since it may hold one `let` in two places. */
export function checkedResult(result: unknown, { subject, dtype, lanes }: Wanted): Expr {
  if (!isExpr(result) || result.dtype !== dtype) {
    const found = isExpr(result) ? `${result.dtype}. Cast it` : `${typeof result}. Return an expression`;
    throw new TypeError(`${subject} must give ${dtype}, but gave ${found}`);
  }
  return broadcast(freshCopy(result), lanes);
}
