// The statements that an extern is written in.

import type { Condition, DType, Expr, HostArgument, Index, Operand, Pointer } from "../../tir/mod.ts";
import {
  bind,
  buffer,
  checkDType,
  constant,
  constantValue,
  elementCount,
  flatIndex,
  forLoop,
  hasEffects,
  ifStmt,
  int32,
  isCustom,
  isExpr,
  isHalf,
  load,
  ramp,
  toCondition,
  variable,
  whileLoop,
} from "../../tir/mod.ts";
import { checkName, checkOptionNames } from "../../support/options.ts";
import { describe } from "../describe.ts";
import { type Extent, toShape } from "../shape.ts";
import { type IndexLike, type Memory, memoryOf, positionIn, type Tensor, type Tuple, wholeOf } from "../tensor.ts";
import { stridedView, type ViewOptions } from "../view.ts";
import { mutableOf, type MutableTensor, storeIn } from "./mutable.ts";
import type { StatementScope } from "./scope.ts";

const MODES = ["serial", "parallel", "vectorized", "unrolled"] as const;
const VECTOR_LANES = [2, 4, 8, 16];
/** What a Wasm kernel can pass when it fails. */
const MAX_MESSAGE_VALUES = 4;

/** Options of {@link Builder.for}. */
export interface LoopOptions {
  /** Names the loop variable. By default, "i". */
  readonly name?: string;
  /** "parallel" and "vectorized" are your promise that the iterations are independent. By default, "serial". */
  readonly mode?: typeof MODES[number];
}

/** One value that an extern can change. Call it to read it. */
export interface Variable<D extends DType = DType> {
  (): Expr<D>;
  /** Gives it a new value. */
  set(value: Operand<D>): void;
}

/** A number is a float32 unless it meets an expression. Here there is none to meet, so an integer counts as an index. */
type DTypeOf<V> = V extends Expr ? V["dtype"] : V extends boolean ? "bool" : V extends bigint ? "int64" : "int32";

/** What the callback of `te.extern` emits statements with. Each method adds one to the body that is being written. */
export class Builder {
  readonly #scope: StatementScope;

  /** Made by `te.extern`. */
  constructor(scope: StatementScope) {
    this.#scope = scope;
  }

  /** Runs the body for each index from 0, or from a start, up to but not including the end. Both are evaluated once. */
  for(range: Extent | readonly [Extent, Extent], body: (index: Index) => void, options: LoopOptions = {}): void {
    checkOptionNames("ir.for", options, ["name", "mode"]);
    const { name = "i", mode = "serial" } = options;
    checkName("A loop", name);
    if (!MODES.includes(mode)) {
      throw new TypeError(`A loop's mode is one of ${MODES.join(", ")}, not ${describe(mode)}`);
    }
    const [min, end] = (Array.isArray(range) ? range : [0, range]).map((bound) => this.#index(bound, "A loop's bound"));
    const index = variable(name);
    const loop = { ...forLoop(index, end.sub(min), this.#scope.collect(() => body(index), index), mode), min };
    if (mode === "unrolled" && !(constantValue(loop.extent)! <= 4096)) {
      throw new TypeError(`To be unrolled, loop "${name}" needs constant bounds, at most 4096 apart`);
    }
    if ((mode === "parallel" || mode === "vectorized") && hasEffects(loop)) {
      throw new TypeError(`Loop "${name}" calls a host function, so it cannot be ${mode}. Keep it serial`);
    }
    this.#scope.emit(loop);
  }

  /** Runs the body for as long as the condition holds. It is evaluated anew before each round. */
  while(condition: Condition, body: () => void): void {
    this.#scope.emit(whileLoop(this.#condition("ir.while", condition), this.#scope.collect(body)));
  }

  /** Runs one body if the condition holds, and otherwise the other. */
  if(condition: Condition, whenTrue: () => void, whenFalse: () => void = () => {}): void {
    const test = this.#condition("ir.if", condition);
    this.#scope.emit(ifStmt(test, this.#scope.collect(whenTrue), this.#scope.collect(whenFalse)));
  }

  /** Evaluates an expression here and now. Later writes do not change the result. */
  let<D extends DType>(value: Expr<D>, name = "t"): Expr<D> {
    if (!isExpr(value)) throw new TypeError(`ir.let takes an expression, not ${describe(value)}`);
    checkName("A value", name);
    const named = variable(name, value.dtype, value.lanes);
    this.#scope.emit(bind(named, this.#scope.adopt(value)));
    this.#scope.declare(named);
    return named;
  }

  /** A variable, until the end of the present body. A plain number makes an int32: for a float, use `tir.constant`. */
  variable<V extends Operand>(initial: V, name?: string): Variable<DTypeOf<V>>;
  variable(initial: Operand, name = "v"): Variable {
    checkName("A variable", name);
    const value = this.#scalar(initial, "ir.variable");
    const cell = this.#allocate(name, value.dtype, []);
    cell.set([], value);
    return Object.assign(() => cell(), { set: (next: Operand) => cell.set([], next) });
  }

  /** A buffer of zeros, until the end of the present body. By default it is float32. */
  local<const Shape extends readonly Extent[], D extends DType = "float32">(
    shape: Shape,
    options?: { readonly name?: string; readonly dtype?: D },
  ): MutableTensor<Shape["length"], NoInfer<D>>;
  local(shape: readonly Extent[], options: { readonly name?: string; readonly dtype?: DType } = {}): MutableTensor {
    checkOptionNames("ir.local", options, ["name", "dtype"]);
    const { name = "local", dtype = "float32" } = options;
    checkName("A local buffer", name);
    checkDType(dtype);
    const local = this.#allocate(name, dtype, toShape(name, shape));
    local.fill(0);
    return local;
  }

  /** Like `te.view`, but of an output or a local buffer, and for writing too. */
  view<const Shape extends readonly Extent[], D extends DType>(
    source: MutableTensor<number, D>,
    shape: Shape,
    options?: ViewOptions,
  ): MutableTensor<Shape["length"], D>;
  view(source: MutableTensor, shape: readonly Extent[], options: ViewOptions = {}): MutableTensor {
    return mutableOf(stridedView(this.#writable(source, "ir.view"), shape, options), this.#scope);
  }

  /** A vector of 2, 4, 8 or 16 neighbours along the last axis, from the element at `indices`. WebGPU has up to 4. */
  vload<Rank extends number, D extends DType>(
    source: Tensor<Rank, D>,
    indices: Readonly<Tuple<IndexLike, Rank>>,
    lanes: number,
  ): Expr<D>;
  vload(source: Tensor, indices: readonly IndexLike[], lanes: number): Expr {
    const memory = memoryOf(source, "The source of ir.vload");
    return load(memory.buffer, positionIn(memory, indices, (last) => lanesFrom(last, lanes, memory.name)));
  }

  /** Writes a vector's lanes to neighbours along the last axis, from the element at `indices`. */
  vstore<Rank extends number, D extends DType>(
    target: MutableTensor<Rank, D>,
    indices: Readonly<Tuple<IndexLike, Rank>>,
    vector: Expr<D>,
  ): void;
  vstore(target: MutableTensor, indices: readonly IndexLike[], vector: Expr): void {
    const memory = this.#writable(target, "ir.vstore");
    const at = positionIn(memory, indices, (last) => lanesFrom(last, vector?.lanes, memory.name));
    this.#scope.emit(storeIn(memory, this.#scope, at, vector));
  }

  /** Fails the call with a RangeError unless the condition holds. The message is text and up to four scalars. */
  assert(condition: Condition, ...message: readonly (string | Expr)[]): void {
    const parts = message.map((part) => isExpr(part) ? this.#plain(part, "ir.assert") : String(part));
    if (parts.filter(isExpr).length > MAX_MESSAGE_VALUES) {
      throw new RangeError(`The message of ir.assert can show at most ${MAX_MESSAGE_VALUES} values`);
    }
    const text = parts.length > 0 ? parts : [`An assertion in ${this.#scope.subject} failed`];
    this.#scope.emit({ kind: "assert", condition: this.#condition("ir.assert", condition), message: text });
  }

  /**
   * An access pointer, which a host function gets as a typed array: `count` elements in row-major order from the one at
   * `indices`, by default all. The function may write through a pointer into an output or a local buffer, and no other.
   */
  pointer(source: Tensor, indices?: readonly IndexLike[], count?: Extent): Pointer {
    const memory = memoryOf(source, "The source of ir.pointer");
    const { buffer, shape, name } = memory;
    if (shape !== buffer.shape) throw new TypeError(`"${name}" is a view. Point into the tensor that it shows`);
    checkPlainDType(buffer.dtype, "ir.pointer");
    const at = positionIn(memory, indices ?? shape.map(() => 0));
    const length = count === undefined ? elementCount(buffer).sub(flatIndex(buffer, at)) : count;
    return { kind: "pointer", buffer, indices: at, count: this.#index(length, "A count"), isWritable: "set" in source };
  }

  /** Calls one of the `functions` that the kernel is built or loaded with. Only Wasm can. */
  callExtern(result: "void", name: string, ...args: readonly (string | Operand | Pointer)[]): void;
  /** Calls one of the `functions` that the kernel is built or loaded with, and gives what it returns. */
  callExtern<D extends DType>(result: D, name: string, ...args: readonly (string | Operand | Pointer)[]): Expr<D>;
  callExtern(result: DType | "void", name: string, ...given: readonly (string | Operand | Pointer)[]): Expr | void {
    checkName("A host function", name);
    const call = { kind: "hostCall", name, args: given.map((arg) => this.#argument(arg, `"${name}"`)) } as const;
    if (result === "void") return this.#scope.emit(call);
    checkPlainDType(result, `"${name}"`);
    const cell = this.local([1], { name: "returned", dtype: result });
    this.#scope.emit({ ...call, result: this.pointer(cell) });
    return this.let(cell(0), "result");
  }

  /** Prints text, scalars and whole tensors while the kernel runs: with `console.log`, or the function `trace`. */
  trace(...args: readonly (string | Operand | Pointer | Tensor)[]): void {
    this.callExtern("void", "trace", ...args.map((arg) => typeof arg === "function" ? this.pointer(arg) : arg));
  }

  #allocate(name: string, dtype: DType, shape: readonly Index[]): MutableTensor {
    const local = buffer(name, dtype, shape, "local");
    this.#scope.allocate(local);
    return mutableOf(wholeOf(local), this.#scope);
  }

  #writable(tensor: MutableTensor, what: string): Memory {
    const memory = memoryOf(tensor, `The first argument of ${what}`);
    if ("set" in tensor) return memory;
    throw new TypeError(`${what} needs an output or a local buffer, but "${memory.name}" can only be read`);
  }

  #argument(arg: string | Operand | Pointer, what: string): HostArgument {
    if (typeof arg === "string") return arg;
    if (typeof arg !== "object" || arg?.kind !== "pointer") return this.#plain(arg, what);
    this.#scope.requireInSight(arg.buffer);
    return { ...arg, indices: arg.indices.map((at) => this.#scope.adopt(at)), count: this.#scope.adopt(arg.count) };
  }

  /** A scalar as JavaScript can hold it. */
  #plain(given: Operand, what: string): Expr {
    const isFraction = typeof given === "number" && given !== (given | 0);
    const value = this.#scope.adopt(isFraction ? constant(given, "float64") : this.#scalar(given, what));
    if (isHalf(value.dtype)) return value.cast("float32");
    checkPlainDType(value.dtype, what);
    return value;
  }

  #scalar(given: Operand, what: string): Expr {
    if (isExpr(given) && given.lanes === 1) return given;
    if (typeof given === "boolean") return constant(given, "bool");
    if (typeof given === "bigint") return constant(given, "int64");
    if (typeof given === "number" && given === (given | 0)) return int32(given);
    const hint = typeof given === "number" ? `. Give its dtype, as in tir.constant(${given}, "float32")` : "";
    throw new TypeError(`${what} takes one integer or scalar expression here, not ${describe(given)}${hint}`);
  }

  #index(given: Extent, what: string): Index {
    const value = this.#scalar(given, what);
    if (value.dtype === "int32") return this.#scope.adopt(value as Index);
    throw new TypeError(`${what} must be int32, but is ${value.dtype}. Convert it, as in x.cast("int32")`);
  }

  #condition(what: string, condition: Condition): Condition {
    return this.#scope.adopt(this.#scalar(toCondition(what, condition), what) as Condition);
  }
}

function lanesFrom(first: Index | undefined, lanes: number, name: string): Index {
  if (!first) throw new TypeError(`"${name}" has rank 0, so it has no axis for a vector to lie along`);
  if (VECTOR_LANES.includes(lanes)) return ramp(first, 1, lanes);
  throw new RangeError(
    `A vector has ${VECTOR_LANES.slice(0, -1).join(", ")} or ${VECTOR_LANES.at(-1)} lanes, not ${describe(lanes)}`,
  );
}

function checkPlainDType(dtype: DType, what: string): void {
  checkDType(dtype);
  if (isHalf(dtype) || isCustom(dtype)) throw new TypeError(`${what} cannot hand ${dtype} over. Cast it to float32`);
}
