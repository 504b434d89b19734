// Runs the iterations of a loop side by side, each in a lane. A value that is the same in all of them stays a scalar.
// Where control flow differs between them, all take every path, and a mask says which are running.

import { Divergence } from "../analysis/divergence.ts";
import { MAX_LANES } from "../analysis/lane_count.ts";
import { constantLanes, constantVector } from "../analysis/lanes.ts";
import { buffersWritten, isPure, nodeCount, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { after, mapChildrenIn } from "../arith/context.ts";
import { buffer as newBuffer } from "../buffer.ts";
import * as build from "../build_expr.ts";
import { extractLane, int32, letIn, load, ramp, select } from "../build_expr.ts";
import { bitsOf, type DType } from "../dtype.ts";
import type { Buffer, CheckedIndex, Condition, Expr, IfThenElse, Index, Load, Var } from "../expr.ts";
import { binaryScalar } from "../scalar.ts";
import type { Allocate, Assert, For, If, PrimFunc, Stmt, Store, While } from "../stmt.ts";
import { allocate, bind, ifStmt, isNothing, isThreadAxis, NOTHING, seq, store, whileLoop } from "../stmt.ts";
import { freshCopy, substitute } from "../substitute.ts";
import { mapOperands, operandsOf, someExpr, someStmt, withOperands } from "../traverse.ts";
import { LaneMask, staysInRange } from "./lane_mask.ts";
import { withPureBounds } from "./loop_range.ts";
import { analyzerFor } from "./simplify.ts";

/** A smaller branch costs less to run for no lane than a test that may be mispredicted. */
const MIN_SKIPPED_NODES = 60;

/**
 * Replaces each vectorized loop of constant extent by its body on vectors. A loop whose lanes cannot run in step,
 * because they all write one element, say, runs serially.
 */
export function vectorizeLoops(func: PrimFunc): PrimFunc {
  const onGpu = someStmt(func.body, (stmt) => stmt.kind === "for" && isThreadAxis(stmt.mode));
  /** `contended` are the buffers that other threads may be writing. */
  function visit(stmt: Stmt, analyzer: Analyzer, contended: readonly Buffer[]): Stmt {
    let inner = contended;
    if (stmt.kind === "for" && stmt.mode === "parallel") inner = [...buffersWritten(stmt)];
    if (stmt.kind === "allocate") inner = contended.filter((buffer) => buffer !== stmt.buffer);
    const visited = mapChildrenIn(stmt, analyzer, (child, known) => visit(child, known, inner));
    if (visited.kind !== "for" || visited.mode !== "vectorized") return visited;
    const shared = onGpu ? [...buffersWritten(visited)].filter(({ scope }) => scope !== "local") : contended;
    return withPureBounds(visited, (loop) => {
      const lanes = build.constantValue(loop.extent) ?? 0;
      const divergence = lanes >= 2 && lanes <= MAX_LANES ? new Divergence(loop) : undefined;
      if (!divergence || divergence.obstacle) return { ...loop, mode: "serial" };
      return new Vectorizer(divergence, lanes, shared, onGpu).stmt(loop.body, { mask: LaneMask.full(lanes), analyzer });
    });
  }
  return { ...func, body: visit(func.body, analyzerFor(func), []) };
}

interface Context {
  readonly mask: LaneMask;
  readonly analyzer: Analyzer;
}

/** An index as `uniform + lane · stride + rest`, where only the rest is a vector. */
interface IndexParts {
  readonly uniform: Index;
  readonly stride: Index;
  readonly rest?: Index;
}

class Vectorizer {
  /** The vector that stands for each variable bound in the body to a value that differs between lanes. */
  readonly #widened = new Map<Var, Var>();
  /** For each buffer that the body allocates, one with a copy of each element for each lane, and who is there to use it. */
  readonly #privates = new Map<Buffer, { readonly buffer: Buffer; readonly mask: LaneMask }>();
  readonly #loop: For;
  /** Whether the code made so far in this branch is safe only if some lane is running. */
  #needsRunningLane = false;

  constructor(
    private readonly divergence: Divergence,
    private readonly lanes: number,
    private readonly contended: readonly Buffer[],
    /** There it is a race even to read what another thread writes, in a lane that is not used. */
    private readonly onGpu: boolean,
  ) {
    this.#loop = divergence.loop;
  }

  stmt(stmt: Stmt, context: Context): Stmt {
    switch (stmt.kind) {
      case "store":
        return this.#store(stmt, context);
      case "bind": {
        const value = this.#expr(stmt.value, context);
        return bind(this.#widen(stmt.variable, value), value);
      }
      case "seq":
        return this.#sequence(stmt.body, context);
      case "if":
        return this.#if(stmt, context);
      case "for":
        return this.#for(stmt, context);
      case "while":
        return this.#while(stmt, context);
      case "allocate":
        return this.#allocate(stmt, context);
      case "assert":
        return this.#assert(stmt, context);
      case "prefetch":
        return NOTHING;
      default:
        throw new Error(`A ${stmt.kind} cannot be vectorized`);
    }
  }

  #sequence(stmts: readonly Stmt[], { mask, analyzer }: Context): Stmt {
    return seq(stmts.map((child) => {
      const result = this.stmt(child, { mask, analyzer });
      if (result.kind === "bind") analyzer = after(result, analyzer);
      return result;
    }));
  }

  #store({ buffer, indices: [at], value }: Store, context: Context): Stmt {
    const { mask, analyzer } = context;
    const binds: Stmt[] = [];
    const own = this.#privates.get(buffer);
    const target = own?.buffer ?? buffer;
    const index = this.#index(buffer, at, context, (gathered) => {
      const named = build.variable("index", "int32", this.lanes);
      binds.push(bind(named, gathered));
      return named;
    });
    const vector = build.broadcast(this.#expr(value, context), this.lanes);
    const isOwnCell = own !== undefined && !this.divergence.varies(at);
    if (isOwnCell && at.kind !== "const") this.#needsRunningLane = true;
    if (mask.isFull || (isOwnCell && own.mask === mask)) return seq([...binds, store(target, [index], vector)]);
    const blends = isOwnCell ||
      (mask.dependsOnData && index.kind === "ramp" && build.constantValue(index.stride) !== undefined &&
        !this.contended.includes(buffer) && staysInRange(buffer, index, analyzer));
    return seq([...binds, blends ? mask.blend(target, index, vector) : mask.store(target, index, vector)]);
  }

  #if({ condition, whenTrue, whenFalse }: If, context: Context): Stmt {
    const test = this.#expr(condition, context);
    if (test.lanes === 1) {
      const { mask, analyzer } = context;
      const branch = (body: Stmt, holds: Condition): Stmt =>
        this.stmt(body, { mask, analyzer: analyzer.assuming(holds) });
      return ifStmt(test, branch(whenTrue, test), branch(whenFalse, test.not()));
    }
    const named = build.variable("mask", "bool", this.lanes);
    const branch = (body: Stmt, outcome: boolean): Stmt => {
      if (isNothing(body)) return body;
      const mask = this.#narrow(context.mask, condition, named, outcome);
      const [code, needsLane] = this.#tracked(() => this.stmt(body, { ...context, mask }));
      const isCheap = mask.dependsOnData && !needsLane && nodeCount(code) < MIN_SKIPPED_NODES;
      return isCheap ? code : ifStmt(mask.any, code);
    };
    return seq([bind(named, test), branch(whenTrue, true), branch(whenFalse, false)]);
  }

  /** Where bounds differ, the loop runs as long as the longest, and lanes drop out as they finish. */
  #for(loop: For, context: Context): Stmt {
    this.#needsRunningLane = true;
    const [min, extent] = [loop.min, loop.extent].map((bound) => this.#expr(bound, context));
    if (min.lanes === 1 && extent.lanes === 1) {
      const analyzer = context.analyzer.withRange(loop.variable, min, extent);
      return { ...loop, min, extent, body: this.stmt(loop.body, { ...context, analyzer }) };
    }
    const first = build.variable("first", "int32", min.lanes);
    const count = build.variable("count", "int32", this.lanes);
    const step = build.variable("step");
    const running = build.variable("mask", "bool", this.lanes);
    const position = first.add(step);
    const body = seq([
      bind(running, step.lt(count)),
      bind(this.#widen(loop.variable, position), position),
      this.stmt(loop.body, { ...context, mask: context.mask.within(running) }),
    ]);
    const longest = this.#eachLane((lane) => extractLane<"int32">(count, lane)).reduce((a, b) => a.max(b));
    return seq([
      bind(first, min),
      bind(count, select(context.mask.vector, build.broadcast(extent, this.lanes), 0)),
      { ...loop, variable: step, min: int32(0), extent: longest, mode: "serial", body },
    ]);
  }

  #while({ condition, body }: While, context: Context): Stmt {
    this.#needsRunningLane = true;
    if (!this.divergence.varies(condition)) return whileLoop(this.#expr(condition, context), this.stmt(body, context));
    const active = newBuffer("active", "bool", [this.lanes], "local");
    const all = [ramp(0, 1, this.lanes)];
    const test = (inner: Context): Stmt => store(active, all, inner.mask.vector.and(this.#expr(condition, inner)));
    const running = build.variable("mask", "bool", this.lanes);
    const inside = { ...context, mask: context.mask.within(running) };
    const first = freshCopy(test(context));
    const round = seq([bind(running, load(active, all)), this.stmt(body, inside), test(inside)]);
    return allocate(active, seq([first, whileLoop(build.anyLane(load(active, all)), round)]));
  }

  #allocate({ buffer, body }: Allocate, context: Context): Stmt {
    const widened = { ...buffer, shape: [buffer.shape[0].mul(this.lanes)] };
    this.#privates.set(buffer, { buffer: widened, mask: context.mask });
    return allocate(widened, this.stmt(body, context));
  }

  #assert({ condition, message }: Assert, context: Context): Stmt {
    const holds = build.variable("holds", "bool", this.lanes);
    const failing = context.mask.and(holds.not());
    const binds: Stmt[] = [];
    const parts = message.map((part) => {
      if (typeof part === "string") return part;
      const value = this.#expr(part, { ...context, mask: failing });
      const named = build.variable("shown", value.dtype, value.lanes);
      binds.push(bind(named, value));
      return named;
    });
    const report: Assert = {
      kind: "assert",
      condition: build.FALSE,
      message: parts.map((part) => typeof part === "string" ? part : this.#inFirstLane(failing, part)),
    };
    this.#needsRunningLane = true;
    const test = build.broadcast(this.#expr(condition, context), this.lanes);
    return seq([bind(holds, test), ifStmt(failing.any, seq([...binds, report]))]);
  }

  #expr<D extends DType>(expr: Expr<D>, context: Context): Expr<D> {
    return this.#untyped(expr, context) as Expr<D>;
  }

  #untyped(expr: Expr, context: Context): Expr {
    if (!this.divergence.varies(expr) && isPure(expr)) return expr;
    const pattern = this.#patternOf(expr);
    if (pattern) return pattern;
    switch (expr.kind) {
      case "var":
        return expr === this.#loop.variable ? ramp(this.#loop.min, 1, this.lanes) : this.#widened.get(expr) ?? expr;
      case "load":
        return this.#load(expr, context);
      case "let": {
        const value = this.#expr(expr.value, context);
        const named = this.#widen(expr.variable, value);
        const body = this.#expr(expr.body, context);
        return build.letExpr(named, value, this.divergence.varies(expr) ? build.broadcast(body, this.lanes) : body);
      }
      case "ifThenElse":
        return this.#ifThenElse(expr, context);
      case "checkedIndex":
        return this.#checked(expr, context);
      case "call": {
        const args = operandsOf(expr).map((arg) => this.#expr(arg, context));
        const lanes = Math.max(...args.map((arg) => arg.lanes));
        return build.call(expr.op, expr.dtype, args.map((arg) => build.broadcast(arg, lanes)));
      }
      default:
        return mapOperands(expr, (operand) => this.#expr(operand, context));
    }
  }

  /** A value that only divides up the lane's number, as a channel's index does, is known now. */
  #patternOf(expr: Expr): Expr | undefined {
    const { variable, min } = this.#loop;
    if (expr.kind === "var" || min.kind !== "const" || !isPure(expr)) return undefined;
    if (someExpr(expr, (it) => it.kind === "var" && it !== variable)) return undefined;
    if (!someExpr(expr, (it) => it.kind === "binary" && (it.op === "floorDiv" || it.op === "floorMod"))) {
      return undefined;
    }
    const values = this.#eachLane((lane) => substitute(expr, new Map([[variable, min.add(lane)]])));
    if (!values.every((value) => value.kind === "const")) return undefined;
    return constantVector(values.map(({ value }) => value), expr.dtype);
  }

  #load({ buffer, indices: [at] }: Load, context: Context): Expr {
    const { mask, analyzer } = context;
    const own = this.#privates.get(buffer);
    const source = own?.buffer ?? buffer;
    const lets: [Var, Expr][] = [];
    const index = this.#index(buffer, at, context, (gathered) => {
      lets.push([build.variable("index", "int32", this.lanes), gathered]);
      return lets[0][0] as Index;
    });
    const mayRace = this.onGpu && this.contended.includes(buffer);
    const isSafe = mask.isFull || (own && at.kind === "const") ||
      (!mayRace && isPure(index) && staysInRange(source, index, analyzer));
    this.#needsRunningLane ||= !isSafe;
    const value = isSafe || !this.divergence.varies(at) ? load(source, [index]) : mask.load(source, index, this.onGpu);
    return lets.reduce((body, [named, gathered]) => build.letExpr(named, gathered, body), value);
  }

  /** One test for the whole vector, in which a negative index is a huge one. */
  #checked(check: CheckedIndex, context: Context): Expr {
    this.#needsRunningLane = true;
    return letIn(this.#expr(check.index, context), (index) => {
      if (index.lanes === 1) return withOperands(check, [index, check.extent]);
      const unsigned = bitsOf(index.dtype) === 64 ? "uint64" : "uint32";
      const isOutside = index.cast(unsigned).ge(check.extent.max(0).cast(unsigned));
      return letIn(context.mask.vector.and(isOutside), (outside) => {
        const failing = context.mask.within(outside);
        const failure = withOperands(check, [this.#inFirstLane(failing, index), check.extent]);
        return build.ifThenElse(failing.any, build.broadcast(failure, this.lanes), index.cast("int32"));
      }, "outside");
    }, "index");
  }

  #inFirstLane(mask: LaneMask, vector: Expr): Expr {
    if (vector.lanes === 1) return vector;
    const values = this.#eachLane((lane) => extractLane(vector, lane));
    return values.reduceRight((later, value, lane) => select(mask.at(lane), value, later));
  }

  #ifThenElse({ condition, whenTrue, whenFalse }: IfThenElse, context: Context): Expr {
    const test = this.#expr(condition, context);
    if (test.lanes === 1) return build.ifThenElse(test, this.#expr(whenTrue, context), this.#expr(whenFalse, context));
    return letIn(test, (named) => {
      const branch = (value: Expr, outcome: boolean): Expr => {
        const mask = this.#narrow(context.mask, condition, named, outcome);
        const [vector, needsLane] = this.#tracked(() => this.#expr(value, { ...context, mask }));
        const isSkipped = needsLane || (!mask.dependsOnData && nodeCount(vector) >= MIN_SKIPPED_NODES);
        return isSkipped ? build.ifThenElse(mask.any, vector, build.constant(0, value.dtype)) : vector;
      };
      return select(named, branch(whenTrue, true), branch(whenFalse, false));
    }, "mask");
  }

  /** Makes the code of a branch, and tells whether it must be skipped when no lane is running. */
  #tracked<T>(make: () => T): [T, boolean] {
    const outside = this.#needsRunningLane;
    this.#needsRunningLane = false;
    const result: [T, boolean] = [make(), this.#needsRunningLane];
    this.#needsRunningLane = outside;
    return result;
  }

  /**
   * The part of an index that is linear in the lane becomes a ramp, which is what makes an access contiguous. `name`
   * gets any part that is only known at run time, which a masked access would otherwise repeat for each lane.
   */
  #index(buffer: Buffer, index: Index, context: Context, name: (gathered: Index) => Index): Index {
    const isPrivate = this.#privates.has(buffer);
    const scale = isPrivate ? this.lanes : 1;
    const { uniform, stride, rest } = this.#split(index, context);
    if (!rest && !isPrivate && !this.divergence.varies(index)) return uniform;
    const line = ramp(uniform.mul(scale), stride.mul(scale).add(Number(isPrivate)), this.lanes);
    if (!rest) return line;
    const scaled = joined(rest, "mul", int32(scale));
    return (constantLanes(scaled) ? scaled : name(scaled)).add(line);
  }

  #split(index: Index, context: Context): IndexParts {
    const zero = int32(0);
    if (!this.divergence.varies(index)) return { uniform: this.#expr(index, context), stride: zero };
    if (index === this.#loop.variable) return { uniform: this.#loop.min, stride: int32(1) };
    const pattern = this.#patternOf(index);
    if (pattern) return { uniform: zero, stride: zero, rest: pattern as Index };
    if (index.kind === "binary" && (index.op === "add" || index.op === "sub")) {
      const { op } = index;
      const [a, b] = [index.a, index.b].map((side) => this.#split(side, context));
      const rest = b.rest ? joined(a.rest ?? zero, op, b.rest) : a.rest;
      return { uniform: a.uniform[op](b.uniform), stride: a.stride[op](b.stride), rest };
    }
    if (index.kind === "binary" && index.op === "mul") {
      const [moving, factor] = this.divergence.varies(index.a) ? [index.a, index.b] : [index.b, index.a];
      if (!this.divergence.varies(factor) && isPure(factor)) {
        const { uniform, stride, rest } = this.#split(moving, context);
        const times = (part: Index): Index => build.constantValue(part) === 0 ? part : part.mul(factor);
        return { uniform: times(uniform), stride: times(stride), rest: rest && joined(rest, "mul", factor) };
      }
    }
    return { uniform: zero, stride: zero, rest: build.broadcast(this.#expr(index, context), this.lanes) };
  }

  /** The lanes of `mask` in which the condition comes out as `outcome`. `vector` holds its value. */
  #narrow(mask: LaneMask, condition: Condition, vector: Condition, outcome: boolean): LaneMask {
    const { variable, min } = this.#loop;
    const taken = (test: Condition): Condition => outcome ? test : test.not();
    const isPlain = isPure(condition) && !usesVariable(condition, new Set(this.#widened.keys()));
    const inLane = (lane: number): Condition => taken(freshCopy(condition, new Map([[variable, min.add(lane)]])));
    return mask.and(taken(vector), isPlain ? inLane : undefined);
  }

  #widen(variable: Var, value: Expr): Var {
    if (value.lanes === 1) return variable;
    this.#widened.set(variable, build.variable(variable.name, variable.dtype, value.lanes));
    return this.#widened.get(variable)!;
  }

  #eachLane<T>(make: (lane: number) => T): T[] {
    return Array.from({ length: this.lanes }, (_, lane) => make(lane));
  }
}

/** Constants stay constants, so that the access keeps its pattern. */
function joined(a: Index, op: "add" | "sub" | "mul", b: Index): Index {
  const lanes = Math.max(a.lanes, b.lanes);
  const [x, y] = [a, b].map((side) => side.kind === "const" ? Array(lanes).fill(side.value) : constantLanes(side));
  if (!x || !y) return a[op](b);
  return constantVector(x.map((value, lane) => binaryScalar(op, value, y[lane], "int32")), "int32");
}
