import { buffersWritten, isPure, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { linearIn } from "../arith/polynomial.ts";
import * as build from "../build_expr.ts";
import type { DType } from "../dtype.ts";
import type { Buffer, Condition, Expr, IfThenElse, Index, Var } from "../expr.ts";
import { bind, type For, type If, ifStmt, isNothing, isThreadAxis, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { freshCopy } from "../substitute.ts";
import { mapOperands, operandsOf, someExpr, someStmt, withOperands } from "../traverse.ts";
import { anyRunning, laneByLane, type LaneMask, maskedLoad, maskedStore } from "./lane_mask.ts";
import { withPureBounds } from "./loop_range.ts";
import { analyzerFor } from "./simplify.ts";

/** Masks grow with the number of lanes. A longer loop must be strip-mined first. */
const MOST_LANES = 64;

/**
 * Replaces each vectorized loop of constant extent by its body on vectors. Conditions that differ between lanes become
 * masks. A loop whose lanes cannot run in step, because an inner loop's length differs between them, say, runs serially.
 */
export function vectorizeLoops(func: PrimFunc): PrimFunc {
  const hasThreads = someStmt(func.body, (stmt) => stmt.kind === "for" && isThreadAxis(stmt.mode));

  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    const visited = mapChildrenIn(stmt, analyzer, visit);
    if (visited.kind !== "for" || visited.mode !== "vectorized") return visited;
    // On a GPU it is a race to read what another thread writes, even in a lane that is not used.
    const contended = hasThreads ? [...buffersWritten(visited)].filter(({ scope }) => scope !== "local") : [];
    return withPureBounds(visited, (loop) => vectorize(loop, contended, analyzer) ?? { ...loop, mode: "serial" });
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function vectorize(loop: For, contended: readonly Buffer[], analyzer: Analyzer): Stmt | undefined {
  const lanes = build.constantValue(loop.extent);
  if (lanes === undefined || lanes < 2 || lanes > MOST_LANES) return undefined;
  if (someExpr(loop.body, (expr) => expr.lanes > 1)) return undefined;
  try {
    return new Vectorizer(loop, lanes, contended).stmt(loop.body, { mask: Array(lanes).fill(build.TRUE), analyzer });
  } catch (error) {
    if (error instanceof OutOfStep) return undefined;
    throw error;
  }
}

class OutOfStep extends Error {}

/** At least one lane of `mask` is running. So a load that is the same in every lane is safe without a guard. */
interface Context {
  readonly mask: LaneMask;
  readonly analyzer: Analyzer;
}

class Vectorizer {
  /** The vector that stands for each variable bound in the body to a value that differs between lanes. */
  readonly #widened = new Map<Var, Var>();

  constructor(
    private readonly loop: For,
    private readonly lanes: number,
    private readonly contended: readonly Buffer[],
  ) {}

  stmt(stmt: Stmt, context: Context): Stmt {
    switch (stmt.kind) {
      case "store": {
        const indices = stmt.indices.map((index) => this.#index(index, context));
        if (indices.every((index) => index.lanes === 1)) throw new OutOfStep();
        return maskedStore(stmt.buffer, indices, this.#expr(stmt.value, context), context.mask);
      }
      case "bind": {
        const value = this.#expr(stmt.value, context);
        return bind(this.#widen(stmt.variable, value), value);
      }
      case "seq":
        return seq(stmt.body.map((child) => this.stmt(child, context)));
      case "if":
        return this.#if(stmt, context);
      case "for": {
        const [min, extent] = [this.#expr(stmt.min, context), this.#expr(stmt.extent, context)];
        if (min.lanes > 1 || extent.lanes > 1 || stmt.mode === "parallel") throw new OutOfStep();
        const analyzer = context.analyzer.withRange(stmt.variable, min, extent);
        return { ...stmt, body: this.stmt(stmt.body, { ...context, analyzer }) };
      }
      default:
        throw new OutOfStep();
    }
  }

  #if({ condition, whenTrue, whenFalse }: If, context: Context): Stmt {
    const test = this.#expr(condition, context);
    if (test.lanes === 1) return ifStmt(test, this.stmt(whenTrue, context), this.stmt(whenFalse, context));
    const named = build.variable("mask", "bool", this.lanes);
    const branch = (body: Stmt, outcome: boolean): Stmt => {
      const mask = this.#narrow(context.mask, condition, named, outcome);
      return isNothing(body) ? body : ifStmt(anyRunning(mask), this.stmt(body, { ...context, mask }));
    };
    return seq([bind(named, test), branch(whenTrue, true), branch(whenFalse, false)]);
  }

  #expr<D extends DType>(expr: Expr<D>, context: Context): Expr<D> {
    return this.#untyped(expr, context) as Expr<D>;
  }

  #untyped(expr: Expr, context: Context): Expr {
    switch (expr.kind) {
      case "var":
        return expr === this.loop.variable ? build.ramp(this.loop.min, 1, this.lanes) : this.#widened.get(expr) ?? expr;
      case "load": {
        const indices = expr.indices.map((index) => this.#index(index, context));
        return this.#withNamed(
          indices,
          (named) =>
            maskedLoad(
              expr.buffer,
              named,
              context.mask,
              this.contended.includes(expr.buffer) ? undefined : context.analyzer,
            ),
        );
      }
      case "let": {
        const value = this.#expr(expr.value, context);
        return build.letExpr(this.#widen(expr.variable, value), value, this.#expr(expr.body, context));
      }
      case "ifThenElse":
        return this.#ifThenElse(expr, context);
      case "checkedIndex":
        return build.letIn(this.#expr(expr.index, context), (index) => {
          const check = (lane: number): Expr => withOperands(expr, [build.extractLane(index, lane), expr.extent]);
          return index.lanes === 1 ? check(0) : laneByLane(context.mask, check);
        });
      case "call": {
        const args = operandsOf(expr).map((arg) => this.#expr(arg, context));
        const lanes = Math.max(...args.map((arg) => arg.lanes));
        return build.call(expr.op, expr.dtype, args.map((arg) => build.broadcast(arg, lanes)));
      }
      default:
        return mapOperands(expr, (operand) => this.#expr(operand, context));
    }
  }

  #ifThenElse({ condition, whenTrue, whenFalse }: IfThenElse, context: Context): Expr {
    const test = this.#expr(condition, context);
    if (test.lanes === 1) return build.ifThenElse(test, this.#expr(whenTrue, context), this.#expr(whenFalse, context));
    return build.letIn(test, (named) => {
      const branch = (value: Expr, outcome: boolean): Expr => {
        const mask = this.#narrow(context.mask, condition, named, outcome);
        const vector = this.#expr(value, { ...context, mask });
        return isPure(value) ? vector : build.ifThenElse(anyRunning(mask), vector, build.constant(0, value.dtype));
      };
      return build.select(named, branch(whenTrue, true), branch(whenFalse, false));
    }, "mask");
  }

  /** An index that is linear in the lane becomes a ramp, which is what makes its access contiguous. */
  #index(index: Index, context: Context): Index {
    const line = this.#isPlain(index) ? linearIn(index, this.loop.variable) : undefined;
    if (!line) return this.#expr(index, context);
    if (build.constantValue(line.stride) === 0) return index;
    return build.ramp(line.rest.add(line.stride.mul(this.loop.min)), line.stride, this.lanes);
  }

  /** Names irregular indices, which a masked load would otherwise repeat for each lane. */
  #withNamed(indices: readonly Index[], body: (named: readonly Index[]) => Expr, axis = 0): Expr {
    const index = indices.at(axis);
    if (!index) return body(indices);
    if (index.lanes === 1 || index.kind === "ramp") return this.#withNamed(indices, body, axis + 1);
    return build.letIn(index, (named) => this.#withNamed(indices.with(axis, named), body, axis + 1), "index");
  }

  /** The lanes of `mask` in which the condition comes out as `outcome`. `vector` holds its value. */
  #narrow(mask: LaneMask, condition: Condition, vector: Condition, outcome: boolean): LaneMask {
    return mask.map((running, lane) => {
      const holds = this.#isPlain(condition)
        ? freshCopy(condition, new Map([[this.loop.variable, this.loop.min.add(lane)]]))
        : build.extractLane(vector, lane);
      return running.and(outcome ? holds : holds.not());
    });
  }

  /** Whether one lane's value can be had by putting a number for the loop's variable. */
  #isPlain(expr: Expr): boolean {
    return isPure(expr) && !usesVariable(expr, new Set(this.#widened.keys()));
  }

  #widen(variable: Var, value: Expr): Var {
    if (value.lanes === 1) return variable;
    this.#widened.set(variable, build.variable(variable.name, variable.dtype, value.lanes));
    return this.#widened.get(variable)!;
  }
}
