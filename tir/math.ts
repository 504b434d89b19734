// The math functions. Each makes a call node: math_reference.ts says what it means, and targets/math/ how it is
// computed. docs/math.md has the error bounds in one table.

import { call, constant, unify } from "./build_expr.ts";
import type { CustomType, DType, FloatType, IntType } from "./dtype.ts";
import { bitsOf, checkDType, isCustom, isFloat, isInt } from "./dtype.ts";
import type { Condition, Expr, Operand } from "./expr.ts";

/** A float, or a custom dtype that has a lowering for the function. */
type Real = FloatType | CustomType;

function floatOperands<D extends Real>(op: string, operands: readonly Operand<D>[]): Expr<D>[] {
  const args = unify(op, operands);
  const dtype: DType = args[0].dtype;
  if (!isFloat(dtype) && !isCustom(dtype)) {
    throw new TypeError(`${op} needs a float, but got ${dtype}. Convert it first, as in x.cast("float32")`);
  }
  return args;
}

function floatCall<D extends Real>(op: string, ...operands: Operand<D>[]): Expr<D> {
  const args = floatOperands(op, operands);
  return call(op, args[0].dtype, args);
}

function integerCall<D extends IntType>(op: string, x: Expr<D> | number): Expr<D> {
  const [arg] = unify(op, [typeof x === "number" ? constant(x, "int32" as D) : x]);
  const dtype: DType = arg.dtype;
  if (!isInt(dtype)) {
    throw new TypeError(`${op} needs an integer, but got ${dtype}. Cast it, or take its bits with reinterpret`);
  }
  return call(op, arg.dtype, [arg]);
}

/**
 * e to the power x. Within 4 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.exp(tir.variable("x", "float32"));
 * ```
 */
export function exp<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("exp", x);
}

/**
 * 2 to the power x, exact when x is an integer. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.exp2(tir.variable("x", "float32"));
 * ```
 */
export function exp2<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("exp2", x);
}

/**
 * 10 to the power x. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.exp10(tir.variable("x", "float32"));
 * ```
 */
export function exp10<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("exp10", x);
}

/**
 * exp(x) − 1, accurate near 0. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.expm1(tir.variable("x", "float32"));
 * ```
 */
export function expm1<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("expm1", x);
}

/**
 * The natural logarithm. Within 1 ulp in float32 and 2 in float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.log(tir.variable("x", "float32"));
 * ```
 */
export function log<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("log", x);
}

/**
 * The logarithm to base 2, exact at powers of 2. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.log2(tir.variable("x", "float32"));
 * ```
 */
export function log2<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("log2", x);
}

/**
 * The logarithm to base 10. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.log10(tir.variable("x", "float32"));
 * ```
 */
export function log10<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("log10", x);
}

/**
 * log(1 + x), accurate near 0. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.log1p(tir.variable("x", "float32"));
 * ```
 */
export function log1p<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("log1p", x);
}

/**
 * The square root, correctly rounded.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.sqrt(tir.variable("x", "float32"));
 * ```
 */
export function sqrt<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("sqrt", x);
}

/**
 * 1 / sqrt(x). Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.rsqrt(tir.variable("x", "float32"));
 * ```
 */
export function rsqrt<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("rsqrt", x);
}

/**
 * The sine of any angle in radians, however large. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.sin(tir.variable("x", "float32"));
 * ```
 */
export function sin<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("sin", x);
}

/**
 * The cosine of any angle in radians, however large. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.cos(tir.variable("x", "float32"));
 * ```
 */
export function cos<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("cos", x);
}

/**
 * The tangent of any angle in radians, however large. Within 4 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.tan(tir.variable("x", "float32"));
 * ```
 */
export function tan<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("tan", x);
}

/**
 * The inverse sine, in −π/2..π/2. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.asin(tir.variable("x", "float32"));
 * ```
 */
export function asin<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("asin", x);
}

/**
 * The inverse cosine, in 0..π. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.acos(tir.variable("x", "float32"));
 * ```
 */
export function acos<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("acos", x);
}

/**
 * The inverse tangent, in −π/2..π/2. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.atan(tir.variable("x", "float32"));
 * ```
 */
export function atan<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("atan", x);
}

/**
 * The hyperbolic sine. Within 3 ulp in float32 and 4 in float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.sinh(tir.variable("x", "float32"));
 * ```
 */
export function sinh<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("sinh", x);
}

/**
 * The hyperbolic cosine. Within 2 ulp in float32 and 3 in float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.cosh(tir.variable("x", "float32"));
 * ```
 */
export function cosh<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("cosh", x);
}

/**
 * The hyperbolic tangent. Within 3 ulp in float32 and 4 in float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.tanh(tir.variable("x", "float32"));
 * ```
 */
export function tanh<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("tanh", x);
}

/**
 * The inverse hyperbolic sine. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.asinh(tir.variable("x", "float32"));
 * ```
 */
export function asinh<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("asinh", x);
}

/**
 * The inverse hyperbolic cosine. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.acosh(tir.variable("x", "float32"));
 * ```
 */
export function acosh<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("acosh", x);
}

/**
 * The inverse hyperbolic tangent. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.atanh(tir.variable("x", "float32"));
 * ```
 */
export function atanh<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("atanh", x);
}

/**
 * The error function. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.erf(tir.variable("x", "float32"));
 * ```
 */
export function erf<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("erf", x);
}

/**
 * 1 / (1 + exp(−x)). Within 3 ulp in float32 and 4 in float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.sigmoid(tir.variable("x", "float32"));
 * ```
 */
export function sigmoid<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("sigmoid", x);
}

/**
 * Rounds down to an integer. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.floor(tir.variable("x", "float32"));
 * ```
 */
export function floor<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("floor", x);
}

/**
 * Rounds up to an integer. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.ceil(tir.variable("x", "float32"));
 * ```
 */
export function ceil<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("ceil", x);
}

/**
 * Rounds towards zero to an integer. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.trunc(tir.variable("x", "float32"));
 * ```
 */
export function trunc<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("trunc", x);
}

/**
 * Rounds to the nearest integer, halves away from zero. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.round(tir.variable("x", "float32"));
 * ```
 */
export function round<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("round", x);
}

/**
 * Rounds to the nearest integer, halves to the even one. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.nearbyint(tir.variable("x", "float32"));
 * ```
 */
export function nearbyint<D extends Real = "float32">(x: Operand<D>): Expr<D> {
  return floatCall("nearbyint", x);
}

/**
 * x to the power y, with C's special cases: pow(1, y), pow(x, 0) and pow(−1, ±∞) are 1, even for NaN. Within 2 ulp in
 * float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.pow(tir.variable("x", "float32"), 1.5);
 * ```
 */
export function pow<D extends Real = "float32">(x: Operand<D>, y: Operand<D>): Expr<D> {
  return floatCall("pow", x, y);
}

/**
 * The angle of the point (x, y), in −π..π. Within 3 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.atan2(tir.variable("x", "float32"), 1);
 * ```
 */
export function atan2<D extends Real = "float32">(y: Operand<D>, x: Operand<D>): Expr<D> {
  return floatCall("atan2", y, x);
}

/**
 * sqrt(x² + y²), with no overflow or underflow on the way. Within 2 ulp in float32 and float64.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.hypot(tir.variable("x", "float32"), 1);
 * ```
 */
export function hypot<D extends Real = "float32">(x: Operand<D>, y: Operand<D>): Expr<D> {
  return floatCall("hypot", x, y);
}

/**
 * The magnitude of x with the sign of y. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.copysign(tir.variable("x", "float32"), -1);
 * ```
 */
export function copysign<D extends Real = "float32">(x: Operand<D>, y: Operand<D>): Expr<D> {
  return floatCall("copysign", x, y);
}

/**
 * The float next to x in the direction of y, or y if they are equal. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.nextafter(tir.variable("x", "float32"), Infinity);
 * ```
 */
export function nextafter<D extends Real = "float32">(x: Operand<D>, y: Operand<D>): Expr<D> {
  return floatCall("nextafter", x, y);
}

/**
 * The remainder of x / y, with the sign of x: the same as `x.mod(y)`. Exact.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.fmod(tir.variable("x", "float32"), 360);
 * ```
 */
export function fmod<D extends Real = "float32">(x: Operand<D>, y: Operand<D>): Expr<D> {
  const [dividend, divisor] = floatOperands("fmod", [x, y]);
  return dividend.mod(divisor);
}

/**
 * x times 2 to the power of an int32, correctly rounded.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.ldexp(tir.variable("x", "float32"), -3);
 * ```
 */
export function ldexp<D extends Real = "float32">(x: Operand<D>, exponent: Expr<"int32"> | number): Expr<D> {
  const [value] = floatOperands("ldexp", [x]);
  const whole = typeof exponent === "number" && Number.isInteger(exponent) ? constant(exponent, "int32") : exponent;
  const [power] = unify<DType>("ldexp", [whole], value.lanes);
  if (power.dtype !== "int32") {
    throw new TypeError(`ldexp needs an int32 exponent, but got ${power.dtype}. Cast it, or multiply by exp2(n)`);
  }
  return call("ldexp", value.dtype, [...unify("ldexp", [value], power.lanes), power]);
}

/**
 * Whether x is NaN.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.isnan(tir.variable("x", "float32"));
 * ```
 */
export function isnan<D extends Real = "float32">(x: Operand<D>): Condition {
  return call("isnan", "bool", floatOperands("isnan", [x]));
}

/**
 * Whether x is ∞ or −∞.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.isinf(tir.variable("x", "float32"));
 * ```
 */
export function isinf<D extends Real = "float32">(x: Operand<D>): Condition {
  return call("isinf", "bool", floatOperands("isinf", [x]));
}

/**
 * Whether x is neither infinite nor NaN.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.isfinite(tir.variable("x", "float32"));
 * ```
 */
export function isfinite<D extends Real = "float32">(x: Operand<D>): Condition {
  return call("isfinite", "bool", floatOperands("isfinite", [x]));
}

/**
 * The magnitude of a float or an integer. The least value of a signed type wraps to itself.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.abs(tir.variable("x", "float32"));
 * ```
 */
export function abs<D extends Real | IntType = "float32">(x: Operand<D>): Expr<D> {
  const [arg] = unify("abs", [x]);
  const dtype: DType = arg.dtype as DType;
  if (dtype === "bool") throw new TypeError(`abs needs a number, but got bool. Convert it, as in x.cast("int32")`);
  return call("abs", arg.dtype, [arg]);
}

/**
 * How many bits of an integer are set.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.popcount(tir.variable("x", "uint32"));
 * ```
 */
export function popcount<D extends IntType = "int32">(x: Expr<D> | number): Expr<D> {
  return integerCall("popcount", x);
}

/**
 * How many zero bits lead an integer: its type's width, for 0.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.clz(tir.variable("x", "uint32"));
 * ```
 */
export function clz<D extends IntType = "int32">(x: Expr<D> | number): Expr<D> {
  return integerCall("clz", x);
}

/**
 * The same bits as another type of the same width.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const y = tir.reinterpret(tir.variable("x", "float32"), "int32");
 * ```
 */
export function reinterpret<To extends Real | IntType>(x: Expr, dtype: To): Expr<To> {
  checkDType(dtype);
  const [arg] = unify("reinterpret", [x]);
  if (arg.dtype === dtype) return arg as Expr<To>;
  if (bitsOf(arg.dtype) !== bitsOf(dtype) || [arg.dtype, dtype].includes("bool")) {
    throw new TypeError(
      `Cannot reinterpret ${arg.dtype} as ${dtype}: they must be numbers of one width. To convert, use x.cast("${dtype}")`,
    );
  }
  return call("reinterpret", dtype, [arg]);
}
