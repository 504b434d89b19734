// Positions that were worked out in 64 bits, as models like to, are worked out in 32 wherever that gives the same.

import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn, mapOperandsIn } from "../arith/context.ts";
import { contains, INT32, type Interval } from "../arith/interval.ts";
import { isLeaf, letExpr, variable } from "../build_expr.ts";
import { isBigInt, isInt } from "../dtype.ts";
import type { Binary, Expr, Index, Var } from "../expr.ts";
import { bind, type PrimFunc, type Stmt } from "../stmt.ts";
import { mapOperands, operandsOf, someExpr, withOperands } from "../traverse.ts";
import { analyzerFor, variablesInShapes } from "./simplify.ts";

const SHIFT_COUNTS: Interval = { min: 0, max: 31 };

/** Redoes 64-bit integer arithmetic in int32 where its result fits, or where only its low half is used. */
export function narrowIndices(func: PrimFunc): PrimFunc {
  if (!someExpr(func.body, ({ dtype }) => isBigInt(dtype))) return func;
  return { ...func, body: new Narrower(variablesInShapes(func.body)).stmt(func.body, analyzerFor(func)) };
}

/** The analyzer is only ever asked about the expressions as they were. */
class Narrower {
  readonly #narrowed = new Map<Var, Var<"int32">>();

  constructor(private readonly pinned: ReadonlySet<Var>) {}

  stmt(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && stmt.intrinsic) return stmt;
    if (stmt.kind === "bind" && !this.pinned.has(stmt.variable) && fits(stmt.value, analyzer)) {
      return bind(this.#narrow(stmt.variable), this.#lowHalf(stmt.value, analyzer));
    }
    if (stmt.kind === "bind") this.#narrowed.delete(stmt.variable);
    return mapChildrenIn(stmt, analyzer, (child, at) => this.stmt(child, at), (expr, at) => this.#expr(expr, at));
  }

  #expr(expr: Expr, analyzer: Analyzer): Expr {
    if (expr.kind === "var") return this.#narrowed.get(expr)?.cast(expr.dtype) ?? expr;
    if (expr.kind === "let" && fits(expr.value, analyzer)) {
      const named = this.#narrow(expr.variable);
      const value = this.#lowHalf(expr.value, analyzer);
      return letExpr(named, value, this.#expr(expr.body, analyzer.withLet(expr.variable, expr.value)));
    }
    // The same variable may be bound again, where less is known.
    if (expr.kind === "let") this.#narrowed.delete(expr.variable);
    if (isRedone(expr, analyzer) && fits(expr, analyzer)) return this.#lowHalf(expr, analyzer).cast(expr.dtype);
    if (expr.kind === "cast" && isBigInt(expr.value.dtype)) {
      const dropsHighHalf = isInt(expr.dtype) && !isBigInt(expr.dtype);
      if (dropsHighHalf || fits(expr.value, analyzer)) return this.#lowHalf(expr.value, analyzer).cast(expr.dtype);
    }
    if (expr.kind === "compare" && operandsOf(expr).every((side) => fits(side, analyzer))) {
      return mapOperands(expr, (side) => this.#lowHalf(side, analyzer));
    }
    if (expr.kind === "checkedIndex" && fits(expr.index, analyzer)) {
      return withOperands(expr, [this.#lowHalf(expr.index, analyzer), this.#expr(expr.extent, analyzer)]);
    }
    return this.#operands(expr, analyzer);
  }

  /** The low 32 bits of a 64-bit integer. */
  #lowHalf(wide: Expr, analyzer: Analyzer): Index {
    if (wide.kind === "var") return this.#narrowed.get(wide) ?? wide.cast("int32");
    if (wide.kind === "cast" && isInt(wide.value.dtype)) {
      const { value } = wide;
      return isBigInt(value.dtype) ? this.#lowHalf(value, analyzer) : this.#expr(value, analyzer).cast("int32");
    }
    if (wide.kind === "let") return this.#expr(wide, analyzer).cast("int32");
    if (!isRedone(wide, analyzer)) return this.#operands(wide, analyzer).cast("int32");
    const narrow = (operand: Expr, at: Analyzer): Expr =>
      isBigInt(operand.dtype) ? this.#lowHalf(operand, at) : this.#expr(operand, at);
    return mapOperandsIn(wide, analyzer, narrow) as Index;
  }

  #operands(expr: Expr, analyzer: Analyzer): Expr {
    return mapOperandsIn(expr, analyzer, (operand, at) => this.#expr(operand, at));
  }

  #narrow(wide: Var): Var<"int32"> {
    if (!this.#narrowed.has(wide)) this.#narrowed.set(wide, variable(wide.name, "int32", wide.lanes));
    return this.#narrowed.get(wide)!;
  }
}

function fits(expr: Expr, analyzer: Analyzer): boolean {
  return isBigInt(expr.dtype) && contains(INT32, analyzer.interval(expr));
}

/** Whether the same operation on the low halves of its operands gives the low half of its result. */
function isRedone(expr: Expr, analyzer: Analyzer): boolean {
  if (!isBigInt(expr.dtype) || isLeaf(expr)) return false;
  if (expr.kind === "binary") return keepsLowHalf(expr, analyzer);
  return ["unary", "select", "ifThenElse", "ramp", "broadcast", "shuffle"].includes(expr.kind);
}

function keepsLowHalf({ op, a, b }: Binary, analyzer: Analyzer): boolean {
  if (["add", "sub", "mul", "and", "or", "xor"].includes(op)) return true;
  if (op !== "shiftLeft" && op !== "shiftRight") return fits(a, analyzer) && fits(b, analyzer);
  return contains(SHIFT_COUNTS, analyzer.interval(b)) && (op === "shiftLeft" || fits(a, analyzer));
}
