import { sameExpr } from "../analysis/expr_key.ts";
import { checkedIndex, extractLane, letIn, shuffle } from "../build_expr.ts";
import type { Buffer, Index } from "../expr.ts";
import { type Assert, type Copy, type PrimFunc, seq, type Stmt, store } from "../stmt.ts";
import { rewriteStmt, withOperands } from "../traverse.ts";

/** Checks each index of every load and store when it runs, whatever was proved or promised of it. */
export function instrumentBounds(func: PrimFunc): PrimFunc {
  const body = rewriteStmt(func.body, {
    expr: (expr) => expr.kind === "load" ? withOperands(expr, checked(expr.buffer, expr.indices)) : expr,
    stmt(stmt): Stmt {
      if (stmt.kind === "copy") return seq([...endsOf(stmt), stmt]);
      return stmt.kind === "store" ? store(stmt.buffer, checked(stmt.buffer, stmt.indices), stmt.value) : stmt;
    },
  });
  return { ...func, body };
}

function checked({ name, shape }: Buffer, indices: readonly Index[]): Index[] {
  return indices.map((index, axis) => {
    const check = (lane: Index): Index => checkedIndex(lane, shape[axis], `axis ${axis} of "${name}"`);
    if (index.lanes === 1) {
      return index.kind === "checkedIndex" && sameExpr(index.extent, shape[axis]) ? index : check(index);
    }
    return letIn(
      index,
      (all) => shuffle(Array.from({ length: all.lanes }, (_, lane) => check(extractLane(all, lane)))),
    );
  });
}

function endsOf({ to, toIndex, from, count }: Copy): Assert[] {
  return ([[to, toIndex], [from.buffer, from.indices[0]]] as const).map(([{ name, shape: [length] }, first]) => ({
    kind: "assert",
    condition: first.ge(0).and(count.le(length.sub(first))),
    message: [
      "A copy of ",
      count,
      " elements from index ",
      first,
      ` is out of range for "${name}", which has `,
      length,
    ],
  }));
}
