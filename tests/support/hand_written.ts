import type { Buffer } from "../../tir/expr.ts";
import type { PrimFunc, Stmt } from "../../tir/stmt.ts";

/** A function round statements that a test wrote itself. Its indices are not yet guarded. */
export function funcOf(inputs: Buffer[], outputs: Buffer[], body: Stmt, scratch: Buffer[] = []): PrimFunc {
  const params = [...inputs, ...outputs];
  return { kind: "primFunc", name: "f", params, outputs, scratch, preconditions: [], indicesGuarded: false, body };
}
