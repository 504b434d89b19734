// Store-to-load forwarding. A small buffer that straight-line code fills, as the sum over an unrolled window is, becomes
// a chain of named values. Later passes can then see each value's range, which a buffer hides.

import { fromLanes, type Lane, layoutOf } from "../analysis/lanes.ts";
import { buffersWritten } from "../analysis/uses.ts";
import { constantValue, isLeaf, variable } from "../build_expr.ts";
import type { Expr, Index } from "../expr.ts";
import { type Allocate, bind, type PrimFunc, seq, statementsOf, type Stmt } from "../stmt.ts";
import { rewriteStmt, someStmt } from "../traverse.ts";
import { fitsRegisters } from "./roll_tile.ts";

export function forwardStores(func: PrimFunc): PrimFunc {
  const stmt = (stmt: Stmt): Stmt => (stmt.kind === "allocate" && fitsRegisters(stmt.buffer) && forward(stmt)) || stmt;
  return { ...func, body: rewriteStmt(func.body, { stmt }) };
}

function forward({ buffer, body }: Allocate): Stmt | undefined {
  const stmts = statementsOf(body);
  const isHidden = (stmt: Stmt): boolean => stmt.kind !== "store" && buffersWritten(stmt).has(buffer);
  if (stmts.some(isHidden) || someStmt(body, ({ kind }) => kind === "hostCall" || kind === "copy")) return undefined;
  const contents = new Map<number, Lane>();
  let isForwarded = true;
  const expr = (expr: Expr): Expr => {
    if (expr.kind !== "load" || expr.buffer !== buffer) return expr;
    const sources = elementsAt(expr.indices[0])?.map((element) => contents.get(element));
    if (sources?.every((source) => source !== undefined)) return fromLanes(sources);
    isForwarded = false;
    return expr;
  };
  const result: Stmt[] = [];
  for (const original of stmts) {
    const stmt = rewriteStmt(original, { expr });
    if (stmt.kind !== "store" || stmt.buffer !== buffer) {
      result.push(stmt);
      continue;
    }
    const elements = elementsAt(stmt.indices[0]);
    if (!elements) return undefined;
    const named = variable(buffer.name, buffer.dtype, stmt.value.lanes);
    const value = isLeaf(stmt.value) ? stmt.value : named;
    if (value === named) result.push(bind(named, stmt.value));
    elements.forEach((element, lane) => contents.set(element, { vector: value, lane }));
  }
  return isForwarded ? seq(result) : undefined;
}

function elementsAt(index: Index): number[] | undefined {
  const { base, stride, offsets, gathered } = layoutOf(index);
  const first = constantValue(base);
  return first === undefined || stride || gathered ? undefined : offsets.map((offset) => first + offset);
}
