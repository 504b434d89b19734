// Picks the width and the instructions of integer vector arithmetic, from the ranges of its values.

import type { Analyzer, Buffer, Expr, PrimFunc, Stmt, Store } from "../../../tir/mod.ts";
import {
  analyzerFor,
  bind,
  bitsOf,
  call,
  hasNote,
  isInt,
  load,
  mapChildren,
  mapChildrenIn,
  mapOperands,
  PARTIAL_SUMS,
  ramp,
  rewriteStmt,
  sameExprs,
  seq,
  someExpr,
  store,
  variable,
} from "../../../tir/mod.ts";
import { isOp } from "./idioms.ts";
import { addedInPairs, Bindings, Narrower } from "./narrower.ts";

/** Planning takes several frames of the stack for each level of an expression. */
const MAX_DEPTH = 100;

export function narrowVectors(func: PrimFunc): PrimFunc {
  const isInteger = (expr: Expr): boolean => expr.lanes > 1 && isInt(expr.dtype) && expr.kind !== "ramp";
  if (!someExpr(func.body, isInteger)) return func;
  const bindings = new Bindings();

  /** `sums` are the buffers of which only the total matters, and `outer` all that have been allocated. */
  function visit(stmt: Stmt, analyzer: Analyzer, outer: readonly Buffer[], sums: readonly Buffer[]): Stmt {
    const narrower = new Narrower(analyzer, bindings);
    if (stmt.kind === "bind") return bind(...narrower.define(stmt.variable, stmt.value));
    const paired = stmt.kind === "store" && sums.includes(stmt.buffer) ? inPairs(stmt, narrower) : undefined;
    if (paired) return paired;
    const allocated = stmt.kind === "allocate" ? [...outer, stmt.buffer] : outer;
    const summed = stmt.kind === "for" && hasNote(stmt, PARTIAL_SUMS) ? outer : sums;
    return mapChildrenIn(
      stmt,
      analyzer,
      (child, known) => visit(child, known, allocated, summed),
      (expr) => narrower.rewrite(expr),
    );
  }
  return { ...func, body: visit(rewriteStmt(func.body, { stmt: inShallowSteps }), analyzerFor(func), [], []) };
}

/** Names the parts of a deep integer formula, so that no statement holds much of it. */
function inShallowSteps(stmt: Stmt): Stmt {
  const binds: Stmt[] = [];
  function cut(expr: Expr, depth: number): Expr {
    if (expr.lanes === 1 || expr.kind === "let" || expr.kind === "ifThenElse" || expr.kind === "load") return expr;
    if (depth < MAX_DEPTH || expr.kind !== "binary") return mapOperands(expr, (operand) => cut(operand, depth + 1));
    const named = variable("t", expr.dtype, expr.lanes);
    binds.push(bind(named, cut(expr, 0)));
    return named;
  }
  if (stmt.kind !== "store" && stmt.kind !== "bind") return stmt;
  const shallow = mapChildren(stmt, (child) => child, (expr) => cut(expr, 0));
  return seq([...binds, shallow]);
}

/** Adds narrow terms to partial sums by the instructions that add neighbouring lanes as they widen them. */
function inPairs({ buffer, indices, value }: Store, narrower: Narrower): Stmt | undefined {
  const [index] = indices;
  if (!isOp(value, "add") || !isInt(value.dtype) || index.kind !== "ramp" || index.lanes % 4 !== 0) return undefined;
  const isOld = (expr: Expr): boolean =>
    expr.kind === "load" && expr.buffer === buffer && sameExprs(expr.indices, indices);
  if (!isOld(value.a) && !isOld(value.b)) return undefined;
  const term = isOld(value.a) ? value.b : value.a;
  const pairs = dotProduct(term, narrower) ?? sumOfNeighbours(term, narrower);
  if (!pairs) return undefined;
  const at = [ramp(index.base, 1, pairs.lanes)];
  return store(buffer, at, load(buffer, at).add(pairs.cast(buffer.dtype)));
}

function sumOfNeighbours(term: Expr, narrower: Narrower): Expr | undefined {
  const dtype = narrower.typeOf(term);
  const bits = Math.min(32, bitsOf(term.dtype));
  const fits = bitsOf(dtype) < bits && term.lanes * bitsOf(dtype) / bits >= 2;
  return fits ? addedInPairs(narrower.as(term, dtype), bits) : undefined;
}

function dotProduct(term: Expr, narrower: Narrower): Expr | undefined {
  const product = term.kind === "cast" && isInt(term.value.dtype) && bitsOf(term.value.dtype) === 32
    ? term.value
    : term;
  if (bitsOf(term.dtype) !== 32 || !isOp(product, "mul")) return undefined;
  const factors = [product.a, product.b];
  if (!factors.every((factor) => narrower.isA(factor, "int16"))) return undefined;
  return call("wasm.dot", "int32", factors.map((factor) => narrower.as(factor, "int16")), term.lanes / 2);
}
