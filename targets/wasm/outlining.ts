// V8 starts each function in its baseline compiler, and switches to optimised code only between calls. So a loop body
// that does much work becomes a function of its own, and even a kernel's first call soon runs at full speed.

import { buffersRead, buffersWritten, nodeCount } from "../../tir/analysis/uses.ts";
import { constantValue } from "../../tir/build_expr.ts";
import type { Buffer } from "../../tir/expr.ts";
import type { For, Stmt } from "../../tir/stmt.ts";
import { childrenOf, expressionsOf, someStmt } from "../../tir/traverse.ts";

/** In expression nodes evaluated. Below this, the call itself would show. */
const LEAST_WORK = 3000;
const ASSUMED_EXTENT = 256;

export function isInnermost(loop: For): boolean {
  return !someStmt(loop.body, (stmt) => stmt.kind === "for" || stmt.kind === "while");
}

/** `inRegisters` are the buffers held in the current function's locals, which another could not reach. */
export function shouldOutline(loop: For, inRegisters: { has(buffer: Buffer): boolean }): boolean {
  if (isInnermost(loop) || work(loop.body) < LEAST_WORK) return false;
  return ![...buffersRead(loop.body), ...buffersWritten(loop.body)].some((buffer) => inRegisters.has(buffer));
}

function work(stmt: Stmt): number {
  const own = expressionsOf(stmt).reduce((sum, expr) => sum + nodeCount(expr), 0);
  const inner = childrenOf(stmt).reduce((sum, child) => sum + work(child), 0);
  if (stmt.kind === "while") return (own + inner) * ASSUMED_EXTENT;
  return own + inner * (stmt.kind === "for" ? constantValue(stmt.extent) ?? ASSUMED_EXTENT : 1);
}
