// A kernel that joins n arrays searches n cases for each element, and takes n parameters. So a wide concat becomes a
// tree of narrow ones, of which those with equal shapes share a kernel.

import { type Expr, isCall } from "../ir/mod.ts";
import * as op from "../ops/api.ts";

/** Each level of the tree copies the data once more, so the concats of ordinary networks are left whole. */
const MAX_OPERANDS = 64;
/** As many inputs as fusion gives one kernel. */
const OPERANDS_PER_PART = 24;

export function splitWideConcat(expr: Expr): Expr | undefined {
  if (!isCall(expr, op.concat) || expr.args.length <= MAX_OPERANDS) return undefined;
  let parts = expr.args;
  while (parts.length > OPERANDS_PER_PART) {
    parts = chunksOf(parts).map((chunk) => chunk.length === 1 ? chunk[0] : op.concat(chunk, expr.attrs));
  }
  return op.concat(parts, expr.attrs);
}

function chunksOf(parts: readonly Expr[]): Expr[][] {
  const length = Math.ceil(parts.length / OPERANDS_PER_PART);
  return Array.from({ length }, (_, i) => parts.slice(i * OPERANDS_PER_PART, (i + 1) * OPERANDS_PER_PART));
}
