import { bitsOf, type DType, isBigInt, isFloat } from "../../../tir/mod.ts";
import { scalarOf } from "../../evaluate/mod.ts";
import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { alongAxis, ensure, reinterpret, shapeOf, typeOf } from "../../ops/mod.ts";
import { NARROW_TYPES, narrowed, type Rounding } from "../narrow_types.ts";
import { as, type Converter, type Converters, type Node } from "../node.ts";
import { dtypeOfCode } from "../tensors.ts";
import { exportedAtan2 } from "./atan2.ts";

type Apply = (...operands: Expr[]) => Expr;

const UNARY: Readonly<Record<string, Apply>> = {
  ...{
    Abs: op.abs,
    Neg: op.negative,
    Sign: op.sign,
    Reciprocal: op.reciprocal,
    Sqrt: op.sqrt,
    Exp: op.exp,
    Log: op.log,
  },
  ...{ Sin: op.sin, Cos: op.cos, Tan: op.tan, Asin: op.asin, Acos: op.acos, Atan: op.atan, Erf: op.erf },
  ...{ Sinh: op.sinh, Cosh: op.cosh, Tanh: op.tanh, Asinh: op.asinh, Acosh: op.acosh, Atanh: op.atanh },
  ...{
    Floor: op.floor,
    Ceil: op.ceil,
    Round: op.round,
    IsNaN: op.isnan,
    Not: op.logicalNot,
    BitwiseNot: op.bitwiseNot,
  },
  ...{ Relu: op.relu, Sigmoid: op.sigmoid, Softplus: op.softplus, HardSwish: op.hardSwish },
  Softsign: (x) => op.divide(x, op.add(op.abs(x), 1)),
  Mish: (x) => op.multiply(x, op.tanh(op.softplus(x))),
};

const BINARY: Readonly<Record<string, Apply>> = {
  ...{ Add: op.add, Sub: op.subtract, Mul: op.multiply, Div: op.divide, Pow: power },
  ...{ And: op.logicalAnd, Or: op.logicalOr, Xor: op.logicalXor },
  ...{ BitwiseAnd: op.bitwiseAnd, BitwiseOr: op.bitwiseOr, BitwiseXor: op.bitwiseXor },
  ...{
    Equal: op.equal,
    Less: op.less,
    LessOrEqual: op.lessEqual,
    Greater: op.greater,
    GreaterOrEqual: op.greaterEqual,
  },
};

function power(base: Expr, exponent: Expr): Expr {
  const { dtype } = typeOf(base);
  if (isFloat(dtype) || !isFloat(typeOf(exponent).dtype)) return op.power(base, as(exponent, dtype));
  // A power that is whole must not be truncated to the integer below for an error in its last bit.
  const real = op.power(as(base, "float64"), as(exponent, "float64"));
  const isWhole = op.lessEqual(op.abs(op.subtract(real, op.round(real))), op.multiply(op.abs(real), 1e-14));
  return as(op.where(isWhole, op.round(real), real), dtype);
}

/** Before opset 7, the second operand could be lined up with any axis of the first. */
function secondOperand(node: Node): Expr {
  const y = node.input(1);
  if (node.opset >= 7 || !node.has("axis")) return y;
  return op.reshape(y, { shape: [...shapeOf(y), ...node.shape.slice(node.axis() + shapeOf(y).length).map(() => 1)] });
}

export function elu(x: Expr, alpha: number): Expr {
  return op.where(op.less(x, 0), op.multiply(op.expm1(x), alpha), x);
}

function clip(node: Node): Expr {
  if (node.opset < 11) {
    return op.clip(node.x, { min: node.number("min", -Infinity), max: node.number("max", Infinity) });
  }
  const low = node.inputs[1];
  const high = node.inputs[2];
  const [min, max] = [low, high].map((bound) => bound ? scalarOf(bound) : null);
  if (min !== undefined && max !== undefined && !isBigInt(node.dtype)) return op.clip(node.x, { min, max });
  const raised = low ? op.maximum(node.x, low) : node.x;
  return high ? op.minimum(raised, high) : raised;
}

/** Weft's shifts take their count modulo the width. In ONNX, a count past it moves every bit out. */
function bitShift(node: Node): Expr {
  ensure(node.has("direction"), `it needs the attribute "direction"`);
  const count = node.input(1);
  const bits = bitsOf(node.dtype);
  const isInside = op.logicalAnd(op.greaterEqual(count, 0), op.less(count, bits));
  if (node.choice("direction", ["LEFT", "RIGHT"]) === "LEFT") {
    return op.where(isInside, op.leftShift(node.x, count), 0);
  }
  const signs = op.rightShift(op.rightShift(node.x, bits - 1), 1);
  return op.where(isInside, op.rightShift(node.x, count), signs);
}

export function roundingOf(node: Node): Rounding {
  return { saturates: node.flag("saturate", true), direction: node.choice("round_mode", ["up", "down", "nearest"]) };
}

function cast(node: Node): Expr {
  const narrow = NARROW_TYPES[node.number("to")];
  return narrow ? narrowed(node.x, narrow, roundingOf(node)) : as(node.x, dtypeOfCode(node.number("to")));
}

function bitCast(node: Node): Expr {
  const isNarrow = NARROW_TYPES[node.number("to")] || node.has("from");
  ensure(!isNarrow, "Weft cannot reinterpret 2- and 4-bit integers, or 4- and 8-bit floats");
  const dtype = dtypeOfCode(node.number("to"));
  const byteFor = (type: DType): DType => type === "bool" ? "uint8" : type;
  return as(reinterpret(as(node.x, byteFor(node.dtype)), { dtype: byteFor(dtype) }), dtype);
}

const folding = (apply: Apply): Converter => (node) => node.all.reduce((a, b) => apply(a, b));

function mapValues<A, B>(record: Readonly<Record<string, A>>, map: (value: A) => B): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));
}

export const ELEMENTWISE: Converters = {
  ...mapValues(UNARY, (apply): Converter => ({ x }) => apply(x)),
  ...mapValues(BINARY, (apply): Converter => (node) => apply(node.x, secondOperand(node))),
  Max: folding(op.maximum),
  Min: folding(op.minimum),
  Sum: folding(op.add),
  Mean: (node) => op.divide(node.all.reduce((a, b) => op.add(a, b)), node.all.length),
  Mod: (node) => (node.flag("fmod") ? op.fmod : op.mod)(node.all),
  BitShift: bitShift,
  Where(node) {
    const chosen = op.where(node.all);
    return exportedAtan2(chosen) ?? chosen;
  },
  Clip: clip,
  Cast: cast,
  CastLike: (node) => node.has("to") ? cast(node) : as(node.x, typeOf(node.input(1)).dtype),
  BitCast: bitCast,
  IsInf(node) {
    const isOn = (attribute: string, infinity: number): Expr =>
      op.equal(node.x, node.flag(attribute, true) ? infinity : NaN);
    return op.logicalOr(isOn("detect_positive", Infinity), isOn("detect_negative", -Infinity));
  },

  LeakyRelu: (node) => op.leakyRelu(node.x, { alpha: node.number("alpha", 0.01) }),
  HardSigmoid: (node) => op.hardSigmoid(node.x, { alpha: node.number("alpha", 0.2), beta: node.number("beta", 0.5) }),
  Gelu: (node) => op.gelu(node.x, { approximate: node.choice("approximate", ["none", "tanh"]) === "tanh" }),
  Swish: (node) => op.multiply(node.x, op.sigmoid(op.multiply(node.x, node.number("alpha", 1)))),
  Elu: (node) => elu(node.x, node.number("alpha", 1)),
  Selu: (node) =>
    op.multiply(elu(node.x, node.number("alpha", 1.6732632423543772)), node.number("gamma", 1.0507009873554805)),
  Celu: (node) => op.multiply(elu(op.divide(node.x, node.number("alpha", 1)), 1), node.number("alpha", 1)),
  ThresholdedRelu: (node) => op.where(op.greater(node.x, node.number("alpha", 1)), node.x, 0),
  PRelu(node) {
    const isPerChannel = node.opset < 7 && shapeOf(node.input(1)).length === 1 && node.shape.length > 1;
    const slope = isPerChannel ? alongAxis(node.input(1), node.x, 1) : node.input(1);
    return op.where(op.less(node.x, 0), op.multiply(node.x, slope), node.x);
  },
  Shrink(node) {
    const x = isFloat(node.dtype) ? node.x : as(node.x, "float32");
    const bias = node.number("bias", 0);
    const limit = node.number("lambd", 0.5);
    return as(
      op.where(op.less(x, -limit), op.add(x, bias), op.where(op.greater(x, limit), op.subtract(x, bias), 0)),
      node.dtype,
    );
  },
};
