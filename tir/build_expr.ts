// Constructors of expressions. They check types, coerce JavaScript values, broadcast scalars against vectors and fold
// constants, so every node that exists is well typed.

import { checkDType, type DType, isBigInt, isCustom, isFloat, isInt, limitsOf, type Scalar } from "./dtype.ts";
import type * as E from "./expr.ts";
import type { BinaryOp, Buffer, CompareOp, Condition, Expr, Index, Operand, UnaryOp, Var } from "./expr.ts";
import { binaryScalar, castScalar, compareScalar, unaryScalar, wrap } from "./scalar.ts";

// deno-fmt-ignore
class Node {
  #memos: unknown[] | undefined;

  static memosOf(node: Node): unknown[] {
    node.#memos ??= [undefined, undefined, undefined, undefined];
    return node.#memos;
  }

  add(this: Expr, other: Operand): Expr { return binary("add", this, other); }
  sub(this: Expr, other: Operand): Expr { return binary("sub", this, other); }
  mul(this: Expr, other: Operand): Expr { return binary("mul", this, other); }
  div(this: Expr, other: Operand): Expr { return binary("div", this, other); }
  mod(this: Expr, other: Operand): Expr { return binary("mod", this, other); }
  floorDiv(this: Expr, other: Operand): Expr { return binary("floorDiv", this, other); }
  floorMod(this: Expr, other: Operand): Expr { return binary("floorMod", this, other); }
  min(this: Expr, other: Operand): Expr { return binary("min", this, other); }
  max(this: Expr, other: Operand): Expr { return binary("max", this, other); }
  and(this: Expr, other: Operand): Expr { return binary("and", this, other); }
  or(this: Expr, other: Operand): Expr { return binary("or", this, other); }
  xor(this: Expr, other: Operand): Expr { return binary("xor", this, other); }
  shiftLeft(this: Expr, other: Operand): Expr { return binary("shiftLeft", this, other); }
  shiftRight(this: Expr, other: Operand): Expr { return binary("shiftRight", this, other); }
  lt(this: Expr, other: Operand): Condition { return compare("lt", this, other); }
  le(this: Expr, other: Operand): Condition { return compare("le", this, other); }
  gt(this: Expr, other: Operand): Condition { return compare("lt", other, this); }
  ge(this: Expr, other: Operand): Condition { return compare("le", other, this); }
  eq(this: Expr, other: Operand): Condition { return compare("eq", this, other); }
  ne(this: Expr, other: Operand): Condition { return compare("ne", this, other); }
  neg(this: Expr): Expr { return unary("neg", this); }
  not(this: Expr): Expr { return unary(this.dtype === "bool" ? "not" : "invert", this); }
  cast(this: Expr, dtype: DType): Expr { return cast(this, dtype); }

  /** `i + 1` would otherwise quietly give a string, and `i < n` a wrong answer. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return "[expression]";
    throw new TypeError("JavaScript's operators do not work on expressions. Write a.add(b) for a + b, a.lt(b) for a < b");
  }
}

type Fields<T> = Omit<T, Exclude<keyof E.ExprNode, "dtype" | "lanes">>;

/** Makes a node with no checks and no folding. */
export function node<T extends Expr>(fields: Fields<T>): T {
  return Object.assign(new Node(), fields) as Node & Fields<T> & T;
}

/** Index arithmetic makes the same few constants over and over, and these keep what is known of them. */
const SMALL_INDICES: Index[] = Array(1024).fill(undefined);

let memoCount = 0;

/** Remembers a function's result in each node. A WeakMap of so many entries is slow, and slows the collector. */
export function memoized<E extends Expr, T>(compute: (expr: E) => T): (expr: E) => T {
  const slot = memoCount++;
  return (expr) => {
    const memos = Node.memosOf(expr as Expr & Node);
    memos[slot] ??= compute(expr);
    return memos[slot] as T;
  };
}

export function isExpr(value: unknown): value is Expr {
  return value instanceof Node;
}

/**
 * A constant of the given dtype. Floats are rounded to it; an integer that does not fit is refused.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const one = tir.constant(1, "int32");
 * ```
 */
export function constant<D extends DType = "float32">(value: Scalar | boolean, dtype: D = "float32" as D): E.Const<D> {
  checkDType(dtype);
  if (typeof value === "boolean") value = Number(value);
  if (typeof value !== "number" && typeof value !== "bigint") {
    const found = typeof value === "function" ? "a tensor or function that was not called" : typeof value;
    throw new TypeError(`Expected an expression or a number, but got ${found}`);
  }
  if (isCustom(dtype)) return node<E.Const<D>>({ kind: "const", dtype, lanes: 1, value: Number(value) });
  if (!isFloat(dtype)) {
    const [least, greatest] = limitsOf(dtype);
    if ((typeof value === "number" && !Number.isInteger(value)) || value < least || value > greatest) {
      throw new RangeError(
        `${value} is not a value of ${dtype}, which holds the integers from ${least} to ${greatest}. ` +
          `Cast the other operand first, as in x.cast("float32")`,
      );
    }
  }
  return node<E.Const<D>>({ kind: "const", dtype, lanes: 1, value: wrap(value, dtype) });
}

export function int32(value: number | Index): Index {
  if (typeof value !== "number") return value;
  if ((value & 1023) !== value) return constant(value, "int32");
  SMALL_INDICES[value] ??= constant(value, "int32");
  return SMALL_INDICES[value];
}

export const TRUE: Condition = constant(1, "bool");
export const FALSE: Condition = constant(0, "bool");

/** The value of a scalar constant, or of a broadcast one. 64-bit integers give undefined. */
export function constantValue(expr: Expr): number | undefined {
  if (expr.kind === "broadcast") return constantValue(expr.value);
  return expr.kind === "const" && !isBigInt(expr.dtype) ? Number(expr.value) : undefined;
}

let variablesMade = 0;

/**
 * A new variable. Its name is only a label.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const next = tir.variable("i").add(1);
 * ```
 */
export function variable<D extends DType = "int32">(name: string, dtype: D = "int32" as D, lanes = 1): Var<D> {
  checkDType(dtype);
  return node<Var<D>>({ kind: "var", dtype, lanes, name, id: variablesMade++, isSize: false });
}

export function sizeVariable(name: string, typical?: number): Var<"int32"> {
  const hint = typical === undefined ? {} : { typical };
  return node<Var<"int32">>({
    kind: "var",
    dtype: "int32",
    lanes: 1,
    name,
    id: variablesMade++,
    isSize: true,
    ...hint,
  });
}

/** Gives operands one dtype and one number of lanes. If none is an expression, numbers are float32. */
export function unify<D extends DType>(what: string, operands: readonly Operand<D>[], minLanes = 1): Expr<D>[] {
  const first = operands[0];
  const isAlike = (other: unknown): boolean =>
    isExpr(other) && other.dtype === (first as Expr).dtype && other.lanes === (first as Expr).lanes;
  if (isExpr(first) && first.lanes >= minLanes && operands.every(isAlike)) return operands.slice() as Expr<D>[];
  const typed = operands.filter((operand) => isExpr(operand)) as Expr<D>[];
  const dtype = typed[0]?.dtype ?? defaultDType(operands[0]) as D;
  const other = typed.find((expr) => expr.dtype !== dtype);
  if (other) {
    throw new TypeError(
      `Cannot apply ${what} to ${dtype} and ${other.dtype}. Convert one of them, as in x.cast("${dtype}")`,
    );
  }
  const lanes = typed.reduce((most, expr) => Math.max(most, expr.lanes), minLanes);
  return operands.map((operand) =>
    broadcast(typeof operand === "object" && isExpr(operand) ? operand : constant(operand, dtype), lanes)
  );
}

function defaultDType(value: Operand): DType {
  if (typeof value === "boolean") return "bool";
  return typeof value === "bigint" ? "int64" : "float32";
}

export function cast<D extends DType>(value: Expr, dtype: D): Expr<D> {
  checkDType(dtype);
  if (value.dtype === dtype) return value as Expr<D>;
  if (isCustom(value.dtype) || isCustom(dtype)) return call("cast", dtype, [value]);
  if (value.kind === "const") return constant(castScalar(value.value, value.dtype, dtype), dtype);
  if (value.kind === "broadcast") return broadcast(cast(value.value, dtype), value.lanes);
  return node<E.Cast<D>>({ kind: "cast", dtype, lanes: value.lanes, value });
}

export function unary<D extends DType>(op: UnaryOp, value: Expr<D>): Expr<D> {
  const { dtype, lanes } = value;
  if (isCustom(dtype)) return call(op === "invert" ? "not" : op, dtype, [value]);
  const defined = { neg: dtype !== "bool", not: dtype === "bool", invert: isInt(dtype) }[op];
  if (!defined) throw new TypeError(`Cannot apply ${op === "neg" ? op : "not"} to ${dtype}. Cast or compare it first`);
  if (value.kind === "const") return constant(unaryScalar(op, value.value, dtype), dtype);
  if (value.kind === "broadcast") return broadcast(unary(op, value.value), lanes);
  return node<E.Unary<D>>({ kind: "unary", dtype, lanes, op, value });
}

function isDefinedOn(op: BinaryOp, dtype: DType): boolean {
  if (op === "and" || op === "or" || op === "xor") return !isFloat(dtype);
  if (op === "shiftLeft" || op === "shiftRight") return isInt(dtype);
  return op === "min" || op === "max" || dtype !== "bool";
}

export function binary<D extends DType>(op: BinaryOp, left: Operand<D>, right: Operand<D>): Expr<D> {
  const [a, b] = unify(op, [left, right]);
  const { dtype, lanes } = a;
  if (isCustom(dtype)) return call(op, dtype, [a, b]);
  if (!isDefinedOn(op, dtype)) {
    throw new TypeError(`Cannot apply ${op} to ${dtype}. Cast it first, as in x.cast("int32")`);
  }
  if (a.kind === "const" && b.kind === "const") return constant(binaryScalar(op, a.value, b.value, dtype), dtype);
  if (a.kind === "broadcast" && b.kind === "broadcast") return broadcast(binary(op, a.value, b.value), lanes);
  return withoutIdentity(op, a, b) ?? node<E.Binary<D>>({ kind: "binary", dtype, lanes, op, a, b });
}

/** x + 0 is x, and the like. Not for floats, where -0 + 0 is not -0. */
function withoutIdentity<D extends DType>(op: BinaryOp, a: Expr<D>, b: Expr<D>): Expr<D> | undefined {
  if (isFloat(a.dtype)) return undefined;
  const x = constantValue(a);
  const y = constantValue(b);
  const other = (identity: number): Expr<D> | undefined => {
    if (x === identity) return b;
    return y === identity ? a : undefined;
  };
  if (op === "add" || op === "or") return other(0);
  if (op === "mul" || (op === "and" && a.dtype === "bool")) return other(1);
  if (op === "sub") return y === 0 ? a : undefined;
  return (op === "div" || op === "floorDiv") && y === 1 ? a : undefined;
}

export function compare(op: CompareOp, left: Operand, right: Operand): Condition {
  const [a, b] = unify("a comparison", [left, right]);
  if (isCustom(a.dtype)) return call(op, "bool", [a, b]);
  if (a.kind === "const" && b.kind === "const") return constant(compareScalar(op, a.value, b.value), "bool");
  if (a.kind === "broadcast" && b.kind === "broadcast") return broadcast(compare(op, a.value, b.value), a.lanes);
  return node<E.Compare<"bool">>({ kind: "compare", dtype: "bool", lanes: a.lanes, op, a, b });
}

export function toCondition(what: string, condition: Condition | boolean): Condition {
  if (typeof condition === "boolean") return condition ? TRUE : FALSE;
  if (isExpr(condition) && condition.dtype === "bool") return condition;
  const found = isExpr(condition) ? condition.dtype : typeof condition;
  throw new TypeError(`The condition of ${what} must be bool, but is ${found}. Compare it, as in x.ne(0)`);
}

/**
 * Picks one of two values, both of which are evaluated. To guard a read, use {@link ifThenElse}.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const leaky = te.compute([8], (i) => tir.select(X(i).gt(0), X(i), X(i).mul(0.1)));
 * ```
 */
export function select<D extends DType = "float32">(test: Condition | boolean, a: Operand<D>, b: Operand<D>): Expr<D> {
  const scalarOrMask = toCondition("select", test);
  const [whenTrue, whenFalse] = unify("select", [a, b], scalarOrMask.lanes);
  const { dtype, lanes } = whenTrue;
  const known = constantValue(scalarOrMask);
  if (known !== undefined) return known ? whenTrue : whenFalse;
  const condition = broadcast(scalarOrMask, lanes);
  return node<E.Select<D>>({ kind: "select", dtype, lanes, condition, whenTrue, whenFalse });
}

/**
 * Evaluates only the value that the condition picks, so the other may be a read that is out of range.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const delayed = te.compute([8], (i) => tir.ifThenElse(i.ge(1), X(i.sub(1)), 0));
 * ```
 */
export function ifThenElse<D extends DType = "float32">(
  test: Condition | boolean,
  a: Operand<D>,
  b: Operand<D>,
): Expr<D> {
  const condition = toCondition("ifThenElse", test);
  if (condition.lanes > 1) throw new TypeError("ifThenElse needs a scalar condition. Use select for a vector");
  const [whenTrue, whenFalse] = unify("ifThenElse", [a, b]);
  const { dtype, lanes } = whenTrue;
  if (condition.kind === "const") return condition.value ? whenTrue : whenFalse;
  return node<E.IfThenElse<D>>({ kind: "ifThenElse", dtype, lanes, condition, whenTrue, whenFalse });
}

/** Checks the indices of a load or store, and gives them one number of lanes. */
export function toIndices(buffer: Buffer, indices: readonly (Index | number)[]): Index[] {
  if (indices.length !== buffer.shape.length) {
    throw new TypeError(`"${buffer.name}" has rank ${buffer.shape.length}, but was given ${indices.length} indices`);
  }
  const exprs = indices.map(int32);
  if (!exprs.every((index) => isExpr(index) && index.dtype === "int32")) {
    throw new TypeError(`The indices of "${buffer.name}" must be int32. Convert them, as in x.cast("int32")`);
  }
  return unify("an index", exprs);
}

export function load<D extends DType>(buffer: Buffer<D>, at: readonly (Index | number)[]): E.Load<D> {
  const indices = toIndices(buffer, at);
  return node<E.Load<D>>({ kind: "load", dtype: buffer.dtype, lanes: indices[0]?.lanes ?? 1, buffer, indices });
}

/**
 * The integer vector base, base + stride, base + 2 · stride, …
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const fourFromI = tir.ramp(tir.variable("i"), 1, 4);
 * ```
 */
export function ramp<D extends DType = "int32">(start: Expr<D> | number, step: Operand<D>, lanes: number): Expr<D> {
  const [base, stride] = unify("ramp", [typeof start === "number" ? int32(start) as Expr<D> : start, step]);
  if (base.lanes > 1 || !isInt(base.dtype)) throw new TypeError("A ramp's base and stride must be scalar integers");
  if (lanes === 1 || constantValue(stride) === 0) return broadcast(base, lanes);
  return node<E.Ramp<D>>({ kind: "ramp", dtype: base.dtype, lanes, base, stride });
}

/**
 * A scalar in every lane. A vector that already has that many lanes is returned as it is.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const ones = tir.broadcast(tir.constant(1, "float32"), 4);
 * ```
 */
export function broadcast<D extends DType>(value: Expr<D>, lanes: number): Expr<D> {
  if (value.lanes === lanes) return value;
  if (value.lanes !== 1) throw new TypeError(`Cannot mix vectors of ${value.lanes} and ${lanes} lanes`);
  return node<E.Broadcast<D>>({ kind: "broadcast", dtype: value.dtype, lanes, value });
}

/**
 * Lays the lanes of the vectors end to end and picks some of them. By default it picks them all.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const reversed = tir.shuffle([tir.ramp(0, 1, 4)], [3, 2, 1, 0]);
 * ```
 */
export function shuffle<D extends DType>(vectors: readonly Expr<D>[], picks?: readonly number[]): Expr<D> {
  const total = vectors.reduce((sum, vector) => sum + vector.lanes, 0);
  const indices = picks ?? Array.from({ length: total }, (_, lane) => lane);
  if (indices.length === 0 || !indices.every((lane) => Number.isInteger(lane) && lane >= 0 && lane < total)) {
    throw new RangeError(`A shuffle of ${total} lanes cannot pick [${indices.join(", ")}]`);
  }
  const { dtype } = vectors[0];
  if (vectors.some((vector) => vector.dtype !== dtype)) throw new TypeError("A shuffle's vectors must share a dtype");
  if (vectors.length === 1 && indices.length === total && indices.every((lane, i) => lane === i)) return vectors[0];
  return node<E.Shuffle<D>>({ kind: "shuffle", dtype, lanes: indices.length, vectors, indices });
}

/** One lane of a vector. A scalar stands for all its lanes. */
export function extractLane<D extends DType>(vector: Expr<D>, lane: number): Expr<D> {
  if (vector.lanes === 1) return vector;
  if (vector.kind === "broadcast") return vector.value;
  if (vector.kind === "ramp") return vector.base.add(vector.stride.mul(lane));
  return shuffle([vector], [lane]);
}

export function letExpr<D extends DType>(variable: Var, value: Expr, body: Expr<D>): Expr<D> {
  return node<E.Let<D>>({ kind: "let", dtype: body.dtype, lanes: body.lanes, variable, value, body });
}

/**
 * Evaluates a value once and hands it to `body` by name.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const squared = tir.letIn(tir.exp(tir.variable("x", "float32")), (e) => e.mul(e));
 * ```
 */
export function letIn<V extends DType, D extends DType>(
  value: Expr<V>,
  body: (named: Expr<V>) => Expr<D>,
  name = "t",
): Expr<D> {
  if (isLeaf(value)) return body(value);
  const named = variable(name, value.dtype, value.lanes);
  return letExpr(named, value, body(named));
}

/** Whether repeating the expression costs nothing. */
export function isLeaf(expr: Expr): boolean {
  return expr.kind === "const" || expr.kind === "var" || (expr.kind === "broadcast" && isLeaf(expr.value));
}

/** A call that works lane by lane, unless `lanes` says otherwise. */
export function call<D extends DType>(op: string, dtype: D, args: readonly Expr[], lanes = args[0].lanes): Expr<D> {
  return node<E.Call<D>>({ kind: "call", dtype, lanes, op, args });
}

/** Whether any lane is true. */
export function anyLane(mask: Condition): Condition {
  return mask.lanes === 1 ? mask : call("any", "bool", [mask], 1);
}

/** Whether every lane is true. */
export function allLanes(mask: Condition): Condition {
  return mask.lanes === 1 ? mask : call("all", "bool", [mask], 1);
}

export function checkedIndex(index: Expr, extent: Index, subject: string): Index {
  return node<E.CheckedIndex<"int32">>({ kind: "checkedIndex", dtype: "int32", lanes: 1, index, extent, subject });
}

/** The conjunction, which is true for no conditions. */
export function allOf(conditions: readonly Condition[]): Condition {
  return conditions.reduce((a, b) => a.and(b), TRUE);
}

/** The inverse of {@link allOf}. */
export function conjuncts(condition: Condition): Condition[] {
  if (condition.kind === "binary" && condition.op === "and") return [condition.a, condition.b].flatMap(conjuncts);
  return constantValue(condition) === 1 ? [] : [condition];
}

/** Rounds up, for a dividend that is not negative and a positive divisor. */
export function ceilDiv(a: Index, b: Index | number): Index {
  return a.add(int32(b).sub(1)).floorDiv(b);
}
