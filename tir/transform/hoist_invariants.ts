// Loop-invariant code motion: evaluates once, before a loop, what would come out the same in every iteration.

import { exprKey } from "../analysis/expr_key.ts";
import { isSerialLoop } from "../analysis/lane_count.ts";
import { constantLanes } from "../analysis/lanes.ts";
import { buffersWritten, isPure } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { isRingOperation } from "../arith/polynomial.ts";
import type { Buffer, Expr, Var } from "../expr.ts";
import { type Bind, bind, type For, ifStmt, NOTHING, type PrimFunc, seq, type Stmt, type While } from "../stmt.ts";
import { freshCopy, substitute } from "../substitute.ts";
import { mapChildren, mapOperands, someExpr, someStmt, visitStmts, withOperands } from "../traverse.ts";
import { isWorthNaming, nameFor } from "./common_subexpressions.ts";
import { analyzerFor } from "./simplify.ts";

/** Hoists every invariant value that is more than a name or a constant, as far out as it can go. */
export function hoistInvariants(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && (stmt.intrinsic || stmt.mode === "vectorized")) return stmt;
    const loop = mapChildrenIn(stmt, analyzer, visit);
    if (loop.kind !== "for" || (loop.mode !== "serial" && loop.mode !== "unrolled")) return loop;
    return new Hoister(loop, isWorthNaming).result(analyzer);
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

/**
 * The same for innermost loops alone, and only for what the engine would redo: it cannot know that a store leaves a load
 * alone. Index arithmetic stays in sight, for pointers to step by. Only its divisions by sizes leave, and go further out.
 */
export function hoistLoads(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    const isLoop = stmt.kind === "while" || (stmt.kind === "for" && stmt.mode === "serial");
    if (isLoop && !someStmt(stmt.body, isSerialLoop)) return new Hoister(stmt, isCostly).result(analyzer);
    const outer = mapChildrenIn(stmt, analyzer, visit);
    const divides = isLoop && someStmt(outer, (it) => it.kind === "bind" && isSizeDivision(it.value));
    return divides ? new Hoister(outer as For | While, isSizeDivision).result(analyzer) : outer;
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function isCostly(value: Expr): boolean {
  if (!isWorthNaming(value) || constantLanes(value)) return false;
  const isIndexArithmetic = isPure(value) && (value.dtype === "bool" || isRingOperation(value));
  return !isIndexArithmetic && !(value.kind === "broadcast" && value.dtype === "bool");
}

/** A pointer cannot step by an index that binds variables of its own, as a division by a size does. */
function isSteppable(index: Expr): boolean {
  return isPure(index) && !someExpr(index, ({ kind }) => kind === "let");
}

function isSizeDivision(value: Expr): boolean {
  return value.kind === "let" && value.dtype === "int32" && value.lanes === 1 && isPure(value) && mayFault(value);
}

/** Whether it is safe only where it stands. A division is, once lowering has dropped its test for zero. */
function mayFault(value: Expr): boolean {
  return someExpr(value, (expr) =>
    expr.kind === "load" || expr.kind === "checkedIndex" ||
    (expr.kind === "binary" && (expr.op === "div" || expr.op === "mod")) ||
    (expr.kind === "call" && /\.(div|mod)$/.test(expr.op)));
}

/** What follows one of these may be safe, or see the right data, only because it follows. */
function isFence({ kind }: Stmt): boolean {
  return kind === "assert" || kind === "barrier" || kind === "hostCall" || kind === "while";
}

class Hoister {
  /** The variables and buffers that may differ between iterations. */
  readonly #moving: Set<Var | Buffer>;
  readonly #hoisted = new Map<string, Bind>();
  #isPastFence = false;

  constructor(private readonly loop: For | While, private readonly isWorthHoisting: (value: Expr) => boolean) {
    this.#moving = buffersWritten(loop);
    visitStmts(loop, (stmt) => {
      if (stmt.kind === "allocate") this.#moving.add(stmt.buffer);
      if (stmt.kind === "for" || stmt.kind === "bind") this.#moving.add(stmt.variable);
    });
  }

  result(analyzer: Analyzer): Stmt {
    const body = this.#stmt(this.loop.body);
    const binds = [...this.#hoisted.values()];
    if (binds.length === 0) return this.loop;
    const hoisted = seq([...binds, { ...this.loop, body }]);
    const runs = freshCopy(this.loop.kind === "for" ? this.loop.extent.gt(0) : this.loop.condition);
    return binds.some(({ value }) => mayFault(value)) && !analyzer.canProve(runs) ? ifStmt(runs, hoisted) : hoisted;
  }

  /** Goes only through what every iteration is sure to evaluate. */
  #stmt(stmt: Stmt): Stmt {
    if (stmt.kind === "seq" || stmt.kind === "allocate") return mapChildren(stmt, (child) => this.#stmt(child));
    if (stmt.kind === "bind" && this.#canHoist(stmt.value)) {
      this.#moving.delete(stmt.variable);
      this.#hoisted.set(exprKey(stmt.variable), stmt);
      return NOTHING;
    }
    const isEager = stmt.kind === "store" || stmt.kind === "bind" || stmt.kind === "if" || stmt.kind === "for";
    const result = isEager ? mapChildren(stmt, (child) => child, (expr) => this.#expr(expr)) : stmt;
    this.#isPastFence ||= someStmt(stmt, isFence);
    return result;
  }

  #expr(expr: Expr): Expr {
    const named = this.#named(expr);
    if (named) return named;
    if (expr.kind === "let") {
      const value = this.#named(expr.value);
      if (value) return this.#expr(substitute(expr.body, new Map([[expr.variable, value]])));
      this.#moving.add(expr.variable);
    }
    // Code generators look for a shift by one count in all lanes, and for the loads that make a packed word.
    if (expr.kind === "binary" && expr.op.startsWith("shift") && expr.b.kind === "broadcast") {
      return withOperands(expr, [this.#expr(expr.a), mapOperands(expr.b, (count) => this.#expr(count))]);
    }
    if (expr.kind === "call" && expr.op === "pack") return expr;
    if (expr.kind === "load") return mapOperands(expr, (index) => isSteppable(index) ? index : this.#expr(index));
    if (expr.kind !== "ifThenElse") return mapOperands(expr, (operand) => this.#expr(operand));
    const condition = this.#expr(expr.condition);
    return condition === expr.condition ? expr : withOperands(expr, [condition, expr.whenTrue, expr.whenFalse]);
  }

  /** The variable that holds the value from before the loop, if it is to be hoisted. */
  #named(value: Expr): Var | undefined {
    if (!this.isWorthHoisting(value) || !this.#canHoist(value)) return undefined;
    const key = `=${exprKey(value)}`;
    if (!this.#hoisted.has(key)) this.#hoisted.set(key, bind(nameFor(value), value));
    return this.#hoisted.get(key)!.variable;
  }

  #canHoist(value: Expr): boolean {
    const moves = someExpr(value, (expr) => this.#moving.has(expr.kind === "load" ? expr.buffer : expr as Var));
    return !moves && !(this.#isPastFence && mayFault(value));
  }
}
