// Operators in which each element comes from the same place in the operands, with broadcasting.

import { stretched, widened } from "../../te/mod.ts";
import type { Condition, DType, Expr as Scalar } from "../../tir/mod.ts";
import { constant, isBigInt, isFloat, math, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { broadcastShapes, dtypeOf, ensure, type Kind } from "./common.ts";

/** The formulas are written for one dtype, and hold for each that their kind allows. */
type X = Scalar<"float32">;
type Plain = Operator<Record<never, never>>;

function elementwise<A extends object>(
  name: string,
  kind: Kind,
  arity: number,
  formula: (values: X[], attrs: A) => Scalar,
  { attributes, gives }: { attributes?: A; gives?: DType } = {},
): Operator<A> {
  return defineOperator<A>({
    name,
    pattern: "elementwise",
    arity,
    attributes,
    relation(args) {
      const dtype = dtypeOf(args, kind);
      return tensorType(broadcastShapes(args.map(({ shape }) => shape)), gives ?? dtype);
    },
    compute(args, attrs, result) {
      const readers = args.map((arg) => stretched(arg, result.shape));
      return result.each((at) => formula(readers.map((read) => widened(read(at)) as X), attrs).cast(result.dtype));
    },
  });
}

function unary(name: string, kind: Kind, formula: (x: X) => Scalar, gives?: DType): Plain {
  return elementwise(name, kind, 1, ([x]) => formula(x), { gives });
}

function binary(name: string, kind: Kind, formula: (a: X, b: X) => Scalar, gives?: DType): Plain {
  return elementwise(name, kind, 2, ([a, b]) => formula(a, b), { gives });
}

const one = (like: X): X => constant(1, like.dtype);

/** By squaring. A negative exponent truncates the true value, so it gives 0 unless the base is 1 or -1. */
function integerPower(base: X, exponent: X): Scalar {
  const bits = isBigInt(base.dtype) ? 6 : 5;
  let power = one(base);
  let square = base;
  for (let bit = 0; bit < bits; bit++) {
    power = power.mul(select(exponent.shiftRight(bit).and(1).eq(1), square, 1));
    square = square.mul(square);
  }
  // Past that, only the powers of 0, 1 and -1 fit.
  const ofUnit = select(exponent.and(1).eq(1), base, base.mul(base));
  return select(exponent.shiftRight(bits).eq(0), power, select(base.mul(base).eq(1), ofUnit, 0));
}

function softplusOf(x: X): X {
  return x.max(0).add(math.log1p(math.exp(math.abs(x).neg())));
}

function geluOf(x: X, approximate: boolean): X {
  const odd = approximate
    ? math.tanh(x.add(x.mul(x).mul(x).mul(0.044715)).mul(Math.sqrt(2 / Math.PI)))
    : math.erf(x.mul(Math.SQRT1_2));
  return x.mul(0.5).mul(odd.add(1));
}

/** `tir.exp` of each element. */
export const exp: Plain = unary("exp", "float", math.exp);
/** `tir.expm1` of each element. */
export const expm1: Plain = unary("expm1", "float", math.expm1);
/** `tir.log` of each element. */
export const log: Plain = unary("log", "float", math.log);
/** `tir.log1p` of each element. */
export const log1p: Plain = unary("log1p", "float", math.log1p);
/** `tir.sqrt` of each element. */
export const sqrt: Plain = unary("sqrt", "float", math.sqrt);
/** `tir.rsqrt` of each element. */
export const rsqrt: Plain = unary("rsqrt", "float", math.rsqrt);
/** `tir.sin` of each element. */
export const sin: Plain = unary("sin", "float", math.sin);
/** `tir.cos` of each element. */
export const cos: Plain = unary("cos", "float", math.cos);
/** `tir.tan` of each element. */
export const tan: Plain = unary("tan", "float", math.tan);
/** `tir.asin` of each element. */
export const asin: Plain = unary("asin", "float", math.asin);
/** `tir.acos` of each element. */
export const acos: Plain = unary("acos", "float", math.acos);
/** `tir.atan` of each element. */
export const atan: Plain = unary("atan", "float", math.atan);
/** `tir.sinh` of each element. */
export const sinh: Plain = unary("sinh", "float", math.sinh);
/** `tir.cosh` of each element. */
export const cosh: Plain = unary("cosh", "float", math.cosh);
/** `tir.tanh` of each element. */
export const tanh: Plain = unary("tanh", "float", math.tanh);
/** `tir.asinh` of each element. */
export const asinh: Plain = unary("asinh", "float", math.asinh);
/** `tir.acosh` of each element. */
export const acosh: Plain = unary("acosh", "float", math.acosh);
/** `tir.atanh` of each element. */
export const atanh: Plain = unary("atanh", "float", math.atanh);
/** `tir.erf` of each element. */
export const erf: Plain = unary("erf", "float", math.erf);
/** `tir.sigmoid` of each element. */
export const sigmoid: Plain = unary("sigmoid", "float", math.sigmoid);
/** `tir.floor` of each element. */
export const floor: Plain = unary("floor", "float", math.floor);
/** `tir.ceil` of each element. */
export const ceil: Plain = unary("ceil", "float", math.ceil);
/** `tir.trunc` of each element. */
export const trunc: Plain = unary("trunc", "float", math.trunc);
/** The nearest integer. Halves go to the even one. */
export const round: Plain = unary("round", "float", math.nearbyint);
/** The magnitude. */
export const abs: Plain = unary("abs", "numeric", math.abs);
/** The negation. */
export const negative: Plain = unary("negative", "numeric", (x) => x.neg());
/** One over the value. */
export const reciprocal: Plain = unary("reciprocal", "float", (x) => one(x).div(x));
/** -1, 0 or 1. NaN stays NaN. */
export const sign: Plain = unary("sign", "numeric", (x) => select(x.gt(0), 1, select(x.lt(0), one(x).neg(), x)));
/** Whether it is NaN. */
export const isnan: Plain = unary("isnan", "float", math.isnan, "bool");
/** Whether it is infinite. */
export const isinf: Plain = unary("isinf", "float", math.isinf, "bool");
/** The greater of the value and 0. */
export const relu: Plain = unary("relu", "numeric", (x) => x.max(0));
/** log(1 + exp(x)), with no overflow. */
export const softplus: Plain = unary("softplus", "float", softplusOf);
/** x · clip(x / 6 + 1 / 2, 0, 1). */
export const hardSwish: Plain = unary("hardSwish", "float", (x) => x.mul(x.mul(1 / 6).add(0.5).max(0).min(1)));
/** The opposite. */
export const logicalNot: Plain = unary("logicalNot", "bool", (x) => x.not());
/** Each bit flipped. */
export const bitwiseNot: Plain = unary("bitwiseNot", "integer", (x) => x.not());
/** The sum. */
export const add: Plain = binary("add", "numeric", (a, b) => a.add(b));
/** The difference. */
export const subtract: Plain = binary("subtract", "numeric", (a, b) => a.sub(b));
/** The product. */
export const multiply: Plain = binary("multiply", "numeric", (a, b) => a.mul(b));
/** The quotient. On integers it truncates. */
export const divide: Plain = binary("divide", "numeric", (a, b) => a.div(b));
/** The quotient, rounded down. */
export const floorDivide: Plain = binary("floorDivide", "numeric", (a, b) => a.floorDiv(b));
/** The remainder with the sign of the divisor. */
export const mod: Plain = binary("mod", "numeric", (a, b) => a.floorMod(b));
/** The remainder with the sign of the dividend. */
export const fmod: Plain = binary("fmod", "numeric", (a, b) => a.mod(b));
/** The first to the power of the second. */
export const power: Plain = binary(
  "power",
  "numeric",
  (a, b) => isFloat(a.dtype) ? math.pow(a, b) : integerPower(a, b),
);
/** The angle of the point whose y is the first operand, and whose x is the second. */
export const atan2: Plain = binary("atan2", "float", math.atan2);
/** The greater. */
export const maximum: Plain = binary("maximum", "any", (a, b) => a.max(b));
/** The lesser. */
export const minimum: Plain = binary("minimum", "any", (a, b) => a.min(b));
/** Whether a = b. */
export const equal: Plain = binary("equal", "any", (a, b) => a.eq(b), "bool");
/** Whether a ≠ b. */
export const notEqual: Plain = binary("notEqual", "any", (a, b) => a.ne(b), "bool");
/** Whether a < b. */
export const less: Plain = binary("less", "any", (a, b) => a.lt(b), "bool");
/** Whether a ≤ b. */
export const lessEqual: Plain = binary("lessEqual", "any", (a, b) => a.le(b), "bool");
/** Whether a > b. */
export const greater: Plain = binary("greater", "any", (a, b) => a.gt(b), "bool");
/** Whether a ≥ b. */
export const greaterEqual: Plain = binary("greaterEqual", "any", (a, b) => a.ge(b), "bool");
/** The logical and. */
export const logicalAnd: Plain = binary("logicalAnd", "bool", (a, b) => a.and(b));
/** The logical or. */
export const logicalOr: Plain = binary("logicalOr", "bool", (a, b) => a.or(b));
/** The logical xor. */
export const logicalXor: Plain = binary("logicalXor", "bool", (a, b) => a.xor(b));
/** The bitwise and. */
export const bitwiseAnd: Plain = binary("bitwiseAnd", "integer", (a, b) => a.and(b));
/** The bitwise or. */
export const bitwiseOr: Plain = binary("bitwiseOr", "integer", (a, b) => a.or(b));
/** The bitwise xor. */
export const bitwiseXor: Plain = binary("bitwiseXor", "integer", (a, b) => a.xor(b));
/** The bits moved up. */
export const leftShift: Plain = binary("leftShift", "integer", (a, b) => a.shiftLeft(b));
/** The bits moved down. */
export const rightShift: Plain = binary("rightShift", "integer", (a, b) => a.shiftRight(b));

/** The value, kept from `min` to `max`. Either may be null. */
export const clip: Operator<{ min: number | null; max: number | null }> = elementwise(
  "clip",
  "numeric",
  1,
  ([x], { min, max }) => {
    const raised = min === null ? x : x.max(min);
    return max === null ? raised : raised.min(max);
  },
  { attributes: { min: null as number | null, max: null as number | null } },
);

/** x above zero, and `alpha` · x below. */
export const leakyRelu: Operator<{ alpha: number }> = elementwise(
  "leakyRelu",
  "float",
  1,
  ([x], { alpha }) => select(x.lt(0), x.mul(alpha), x),
  { attributes: { alpha: 0.01 } },
);

/** clip(`alpha` · x + `beta`, 0, 1). */
export const hardSigmoid: Operator<{ alpha: number; beta: number }> = elementwise(
  "hardSigmoid",
  "float",
  1,
  ([x], { alpha, beta }) => x.mul(alpha).add(beta).max(0).min(1),
  { attributes: { alpha: 1 / 6, beta: 0.5 } },
);

/** x · Φ(x), or if `approximate`, its form with tanh. */
export const gelu: Operator<{ approximate: boolean }> = elementwise(
  "gelu",
  "float",
  1,
  ([x], { approximate }) => geluOf(x, approximate),
  { attributes: { approximate: false as boolean } },
);

/** The values in another dtype. */
export const cast: Operator<{ dtype: DType }> = defineOperator({
  name: "cast",
  pattern: "elementwise",
  arity: 1,
  attributes: { dtype: undefined },
  relation: ([{ shape }], { dtype }) => tensorType(shape, dtype),
  compute: ([x], { dtype }, result) => result.each((at) => x(...at).cast(dtype)),
});

/** The second operand where the first holds, and the third elsewhere. */
export const where: Plain = defineOperator({
  name: "where",
  pattern: "elementwise",
  arity: 3,
  relation(args) {
    ensure(args[0].dtype === "bool", "the condition must be bool");
    return tensorType(broadcastShapes(args.map(({ shape }) => shape)), dtypeOf(args.slice(1)));
  },
  compute(args, _, result) {
    const [test, a, b] = args.map((arg) => stretched(arg, result.shape));
    return result.each((at) => select(test(at) as Condition, a(at), b(at)));
  },
});
