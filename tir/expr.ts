// The expression nodes. They are immutable and made only by the constructors in build_expr.ts.

import type { DType, Scalar } from "./dtype.ts";

/** An expression, or a JavaScript value that takes the dtype of the other operand. */
export type Operand<D extends DType = DType> = Expr<D> | number | bigint | boolean;

/** An int32 expression: an index, a loop bound or a size. */
export type Index = Expr<"int32">;

/** A bool expression. */
export type Condition = Expr<"bool">;

/**
 * What every expression has: a type, and operators as methods. Both operands must have the same dtype.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const x = tir.variable("x", "float32");
 * console.log(tir.print(x.mul(2).add(1).max(0))); // max(x * 2.0 + 1.0, 0.0)
 * ```
 */
export interface ExprNode<D extends DType = DType> {
  /** The type of each lane. */
  readonly dtype: D;
  /** 1 for a scalar. */
  readonly lanes: number;
  /** The sum. */
  add(other: Operand<D>): Expr<D>;
  /** The difference. */
  sub(other: Operand<D>): Expr<D>;
  /** The product. */
  mul(other: Operand<D>): Expr<D>;
  /** The quotient. On integers it truncates, and dividing by zero gives 0. */
  div(other: Operand<D>): Expr<D>;
  /** The remainder of `div`, with the sign of the dividend. */
  mod(other: Operand<D>): Expr<D>;
  /** The quotient, rounded down. */
  floorDiv(other: Operand<D>): Expr<D>;
  /** The remainder of `floorDiv`, with the sign of the divisor. */
  floorMod(other: Operand<D>): Expr<D>;
  /** The negation. */
  neg(): Expr<D>;
  /** The lesser, or NaN if either is NaN. Of 0 and -0 it may give either. */
  min(other: Operand<D>): Expr<D>;
  /** The greater, or NaN if either is NaN. Of 0 and -0 it may give either. */
  max(other: Operand<D>): Expr<D>;
  /** Less than. */
  lt(other: Operand<D>): Condition;
  /** Less than or equal. */
  le(other: Operand<D>): Condition;
  /** Greater than. */
  gt(other: Operand<D>): Condition;
  /** Greater than or equal. */
  ge(other: Operand<D>): Condition;
  /** Equal. */
  eq(other: Operand<D>): Condition;
  /** Not equal. */
  ne(other: Operand<D>): Condition;
  /** Logical and on bool, bitwise on integers. Both sides are evaluated. */
  and(other: Operand<D>): Expr<D>;
  /** Logical or on bool, bitwise on integers. Both sides are evaluated. */
  or(other: Operand<D>): Expr<D>;
  /** Exclusive or, on bool or on each bit of an integer. */
  xor(other: Operand<D>): Expr<D>;
  /** Logical not on bool, bitwise on integers. */
  not(): Expr<D>;
  /** Shifts left. The count wraps at the type's width. */
  shiftLeft(other: Operand<D>): Expr<D>;
  /** Shifts right, keeping the sign of a signed type. The count wraps at the type's width. */
  shiftRight(other: Operand<D>): Expr<D>;
  /** Converts. Integers wrap; floats truncate and saturate on the way to an integer, with NaN as 0. */
  cast<To extends DType>(dtype: To): Expr<To>;
}

export const SCOPES = ["global", "shared", "local"] as const;

/** Where a buffer lives. On Wasm it is a hint: small buffers with constant indices go to registers in any scope. */
export type Scope = typeof SCOPES[number];

/** Pads a buffer until the stride of `axis`, in elements, is `offset` more than a multiple of `factor`. */
export interface StrideRule {
  readonly axis: number;
  readonly factor: number;
  readonly offset: number;
}

/** A dense row-major array. Buffers are told apart by identity, never by name. */
export interface Buffer<D extends DType = DType> {
  readonly name: string;
  readonly dtype: D;
  readonly shape: readonly Index[];
  readonly scope: Scope;
  /** Set when this is another buffer's storage, seen in another shape. */
  readonly viewOf?: Buffer<D>;
  /** Set when a pass has replaced the dtype by its storage type. Callers still pass this one. */
  readonly encodes?: DType;
  /** Set on an input whose values are known when the function is compiled, as a model's weights are. */
  readonly isConstant?: boolean;
  /** Set by `storageAlign`, and met when the buffer is flattened. */
  readonly strideRules?: readonly StrideRule[];
}

/** A scalar constant. */
export interface Const<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "const";
  readonly value: Scalar;
}

/** A variable, assigned once. Variables are told apart by identity, never by name. */
export interface Var<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "var";
  readonly name: string;
  /** Unique, and increasing in order of creation. */
  readonly id: number;
  /** A size is bound from the arguments' shapes at each call, and lies in 0..2³⁰. */
  readonly isSize: boolean;
  /** Of a size, the value that schedules are to suit best. They are right for every value. */
  readonly typical?: number;
}

/** A conversion of each lane. */
export interface Cast<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "cast";
  readonly value: Expr;
}

/** `not` is logical and `invert` is bitwise. */
export type UnaryOp = "neg" | "not" | "invert";

/** An operator on one value. */
export interface Unary<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "unary";
  readonly op: UnaryOp;
  readonly value: Expr<D>;
}

/** The operators whose result has the type of their operands. */
export type BinaryOp =
  | "add"
  | "sub"
  | "mul"
  | "div"
  | "mod"
  | "floorDiv"
  | "floorMod"
  | "min"
  | "max"
  | "and"
  | "or"
  | "xor"
  | "shiftLeft"
  | "shiftRight";

/** An operator on two values of the same dtype and lanes. */
export interface Binary<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "binary";
  readonly op: BinaryOp;
  readonly a: Expr<D>;
  readonly b: Expr<D>;
}

/** `gt` and `ge` are stored as `lt` and `le` with the operands swapped. */
export type CompareOp = "lt" | "le" | "eq" | "ne";

/** A comparison of two values of the same dtype and lanes. */
export interface Compare<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "compare";
  readonly op: CompareOp;
  readonly a: Expr;
  readonly b: Expr;
}

/** Evaluates both values and picks one, lane by lane. */
export interface Select<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "select";
  readonly condition: Condition;
  readonly whenTrue: Expr<D>;
  readonly whenFalse: Expr<D>;
}

/** Evaluates only the value that its scalar condition picks, so it can guard a read. */
export interface IfThenElse<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "ifThenElse";
  readonly condition: Condition;
  readonly whenTrue: Expr<D>;
  readonly whenFalse: Expr<D>;
}

/** Reads a buffer. Vector indices read one element for each lane. */
export interface Load<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "load";
  readonly buffer: Buffer<D>;
  readonly indices: readonly Index[];
}

/** The vector base, base + stride, base + 2 · stride, … */
export interface Ramp<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "ramp";
  readonly base: Expr<D>;
  readonly stride: Expr<D>;
}

/** A scalar in every lane. */
export interface Broadcast<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "broadcast";
  readonly value: Expr<D>;
}

/** Lays the lanes of `vectors` (scalars too) end to end and picks `indices`. One index gives a scalar. */
export interface Shuffle<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "shuffle";
  readonly vectors: readonly Expr<D>[];
  readonly indices: readonly number[];
}

/** Evaluates `value` once, and names it within `body`. */
export interface Let<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "let";
  readonly variable: Var;
  readonly value: Expr;
  readonly body: Expr<D>;
}

/** A pure named function: one of the math library's, `reinterpret`, `any`, `all`, or a target's own instruction. */
export interface Call<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "call";
  readonly op: string;
  readonly args: readonly Expr[];
}

/** The scalar `index` as an int32, or a failure at run time unless it lies in 0..extent. */
export interface CheckedIndex<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "checkedIndex";
  /** Of any integer type. */
  readonly index: Expr;
  readonly extent: Index;
  /** What is indexed, for the message: `axis 0 of "A"`. */
  readonly subject: string;
}

/** How a reduction joins two partial results: `results` in terms of `left` and `right`. */
export interface Combiner {
  readonly left: readonly Var[];
  readonly right: readonly Var[];
  readonly results: readonly Expr[];
}

/** A variable that a reduction runs over, from `min` up to but not including `min + extent`. */
export interface ReduceRange {
  readonly variable: Var<"int32">;
  readonly min: Index;
  readonly extent: Index;
}

/** One result of a reduction. It exists only in the DSL: `createPrimFunc` turns it into a block. */
export interface Reduce<D extends DType = DType> extends ExprNode<D> {
  readonly kind: "reduce";
  readonly combiner: Combiner;
  readonly identities: readonly Expr[];
  readonly axes: readonly ReduceRange[];
  readonly sources: readonly Expr[];
  readonly where: Condition;
  /** Which of the combiner's results this is. */
  readonly position: number;
}

/** Any expression. Switch on `kind`. */
export type Expr<D extends DType = DType> =
  | Const<D>
  | Var<D>
  | Cast<D>
  | Unary<D>
  | Binary<D>
  | Compare<D>
  | Select<D>
  | IfThenElse<D>
  | Load<D>
  | Ramp<D>
  | Broadcast<D>
  | Shuffle<D>
  | Let<D>
  | Call<D>
  | CheckedIndex<D>
  | Reduce<D>;
