// What one iteration stores and the next loads is carried in a register, so a recurrence does not wait on memory:
//
//   for t in 1..n:                    carried = Y[0]
//     Y[t] = Y[t - 1] * a + X[t]      for t in 1..n:
//                                       carried = carried * a + X[t]; Y[t] = carried

import { isSerialLoop } from "../analysis/lane_count.ts";
import { isContiguous } from "../analysis/lanes.ts";
import { buffersWritten, definedVariables, isPure, storesIn, usesVariable } from "../analysis/uses.ts";
import { linearIn, minus, toPolynomial } from "../arith/polynomial.ts";
import { buffer as newBuffer } from "../buffer.ts";
import { constantValue, extractLane, load, ramp, variable } from "../build_expr.ts";
import type { Buffer, Expr, Index, Load } from "../expr.ts";
import type { For, PrimFunc, Stmt, Store } from "../stmt.ts";
import { allocate, bind, ifStmt, seq, statementsOf, store } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { mapChildren, mapOperands, rewriteStmt, someStmt } from "../traverse.ts";
import { withPureBounds } from "./loop_range.ts";

export function carryRecurrences(func: PrimFunc): PrimFunc {
  function stmt(stmt: Stmt): Stmt {
    if (stmt.kind !== "for" || stmt.mode !== "serial" || someStmt(stmt.body, isObstacle)) return stmt;
    const carrier = new Carrier(stmt);
    return carrier.findsAny ? withPureBounds(stmt, (loop) => carrier.result(loop)) : stmt;
  }
  return { ...func, body: rewriteStmt(func.body, { stmt }) };
}

function isObstacle(stmt: Stmt): boolean {
  return isSerialLoop(stmt) || stmt.kind === "assert" || stmt.kind === "hostCall" || stmt.kind === "copy";
}

/** A register for what a store wrote last. */
interface Carried {
  readonly register: Buffer;
  /** The load that it stands for. */
  readonly source: Load;
}

class Carrier {
  readonly #carried = new Map<Store, Carried>();
  readonly #body: readonly Stmt[];
  /** For each buffer, its stores, if all are unconditional and move through it together without overlapping. */
  readonly #stores = new Map<Buffer, readonly Store[]>();

  constructor(private readonly loop: For) {
    const stmts = statementsOf(loop.body);
    for (const buffer of buffersWritten(loop.body)) {
      const stores = storesIn(loop.body).filter((it) => it.buffer === buffer);
      const isSteady = stores.every((it) => stmts.includes(it)) && this.#areDisjoint(stores);
      if (isSteady) this.#stores.set(buffer, stores);
    }
    this.#body = this.#stores.size === 0 ? stmts : stmts.map((stmt, position) => {
      const isEager = stmt.kind === "store" || stmt.kind === "bind";
      return isEager ? mapChildren(stmt, (child) => child, (expr) => this.#expr(expr, stmts.slice(position))) : stmt;
    });
  }

  get findsAny(): boolean {
    return this.#carried.size > 0;
  }

  result(loop: For): Stmt {
    const originals = statementsOf(this.loop.body);
    const body = this.#body.flatMap((stmt, position) => {
      const register = this.#carried.get(originals[position] as Store)?.register;
      if (!register || stmt.kind !== "store") return [stmt];
      const value = variable("value", stmt.value.dtype, stmt.value.lanes);
      return [bind(value, stmt.value), store(register, whole(register), value), { ...stmt, value }];
    });
    const carried = [...this.#carried.values()];
    const atStart = new Map([[loop.variable, loop.min]]);
    const starts = carried.map(({ register, source }) => store(register, whole(register), substitute(source, atStart)));
    const code = seq([...starts, { ...loop, body: seq(body) }]);
    return ifStmt(loop.extent.gt(0), carried.reduce<Stmt>((inner, { register }) => allocate(register, inner), code));
  }

  /** `later` are the statements that have not finished where the expression is evaluated. */
  #expr(expr: Expr, later: readonly Stmt[]): Expr {
    if (expr.kind === "ifThenElse") return expr;
    const writer = expr.kind === "load" && this.#stores.get(expr.buffer)?.find((it) => this.#wroteLast(it, expr));
    if (!writer || !later.includes(writer)) return mapOperands(expr, (operand) => this.#expr(operand, later));
    if (!this.#carried.has(writer)) {
      const register = newBuffer(`${expr.buffer.name}_carried`, expr.dtype, [expr.lanes], "local");
      this.#carried.set(writer, { register, source: expr });
    }
    const { register } = this.#carried.get(writer)!;
    return load(register, whole(register));
  }

  #wroteLast(writer: Store, { indices: [index], lanes }: Load): boolean {
    const [written] = writer.indices;
    const stride = this.#strideOf(written)!;
    return lanes === written.lanes && this.#strideOf(index) === stride && gap(written, index) === stride;
  }

  /** Whether no element is written twice, in one iteration or in two. */
  #areDisjoint(stores: readonly Store[]): boolean {
    const [[first], ...others] = stores.map(({ indices }) => indices);
    const stride = this.#strideOf(first);
    if (!stride || others.some(([index]) => this.#strideOf(index) !== stride)) return false;
    const elements = stores.flatMap(({ indices: [index] }) =>
      Array.from({ length: index.lanes }, (_, lane) => (gap(index, first) ?? NaN) + lane)
    );
    const span = Math.max(...elements) - Math.min(...elements);
    return new Set(elements).size === elements.length && span < Math.abs(stride);
  }

  #strideOf(index: Index): number | undefined {
    const line = isContiguous(index) && isPure(index) ? linearIn(extractLane(index, 0), this.loop.variable) : undefined;
    return line && !usesVariable(line.rest, definedVariables(this.loop)) ? constantValue(line.stride) : undefined;
  }
}

function whole({ shape }: Buffer): Index[] {
  return [ramp(0, 1, constantValue(shape[0])!)];
}

/** How many elements after `b` is `a`, if that is a constant. */
function gap(a: Index, b: Index): number | undefined {
  const { terms, constant } = minus(toPolynomial(extractLane(a, 0)), toPolynomial(extractLane(b, 0)));
  return terms.length === 0 ? constant : undefined;
}
