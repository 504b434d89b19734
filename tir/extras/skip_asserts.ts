import { isInRange } from "../analysis/in_range.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { after, mapChildrenIn, mapOperandsIn } from "../arith/context.ts";
import { summaryOf } from "../arith/summary.ts";
import type { Expr } from "../expr.ts";
import { type Assert, NOTHING, pointersOf, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { analyzerFor } from "../transform/simplify.ts";
import { rewriteStmt, someStmt } from "../traverse.ts";

/**
 * Removes the asserts that no access needs. Earlier passes take an assert as a fact, so one stays unless all that
 * follows it is proved in range without it. Preconditions and checked indices stay too.
 */
export function skipAsserts(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, outside: Analyzer): Stmt {
    if (stmt.kind === "assert") return NOTHING;
    if (stmt.kind !== "seq") return mapChildrenIn(stmt, outside, visit);
    let analyzer = outside;
    return seq(stmt.body.map((child, i) => {
      const stays = child.kind === "assert" && func.indicesGuarded &&
        isNeeded(child, seq(stmt.body.slice(i + 1)), analyzer);
      const result = stays ? child : visit(child, analyzer);
      analyzer = after(result, analyzer);
      return result;
    }));
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function isNeeded({ condition }: Assert, rest: Stmt, analyzer: Analyzer): boolean {
  // Asserts are all that keeps a pointer or a copy in range.
  if (someStmt(rest, (stmt) => stmt.kind === "copy" || pointersOf(stmt).length > 0)) return true;
  // Nothing is learnt from a condition that reads memory.
  return mayBeFact(condition) && !isProvedSafe(rest, analyzer);
}

function mayBeFact(condition: Expr): boolean {
  if (condition.kind === "unary") return mayBeFact(condition.value);
  if (condition.kind === "binary" && condition.dtype === "bool") return [condition.a, condition.b].some(mayBeFact);
  return summaryOf(condition).pure;
}

/** Whether all accesses are in range, whatever the asserts among them say. */
function isProvedSafe(root: Stmt, outside: Analyzer): boolean {
  let isSafe = true;
  function expr(node: Expr, analyzer: Analyzer): Expr {
    isSafe &&= node.kind !== "load" || isInRange(node, analyzer);
    return isSafe ? mapOperandsIn(node, analyzer, expr) : node;
  }
  function stmt(node: Stmt, analyzer: Analyzer): Stmt {
    isSafe &&= node.kind !== "store" || isInRange(node, analyzer);
    return isSafe ? mapChildrenIn(node, analyzer, stmt, expr) : node;
  }
  stmt(rewriteStmt(root, { stmt: (node) => node.kind === "assert" ? NOTHING : node }), outside);
  return isSafe;
}
