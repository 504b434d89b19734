// At a kink, these give what PyTorch does.

import type { Expr, Operand, Operator } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { typeOf } from "../ops/mod.ts";
import { defineGradient } from "./rule.ts";

const { add, divide, multiply, negative, reciprocal, rsqrt, subtract, where } = op;

const square = (x: Expr): Expr => multiply(x, x);
const zeroWhere = (condition: Expr, value: Expr): Expr => where(condition, 0, value);
const isOutside = (x: Expr, low: Operand, high: Operand): Expr =>
  op.logicalOr(op.lessEqual(x, low), op.greaterEqual(x, high));

/** Each function's derivative, from its operand `x` and its result `y`. */
const DERIVATIVES: readonly (readonly [Operator<Record<never, never>>, (x: Expr, y: Expr) => Expr])[] = [
  [op.exp, (_, y) => y],
  [op.expm1, (_, y) => add(y, 1)],
  [op.log, (x) => reciprocal(x)],
  [op.log1p, (x) => reciprocal(add(x, 1))],
  [op.sqrt, (_, y) => divide(0.5, y)],
  [op.rsqrt, (x, y) => divide(multiply(y, -0.5), x)],
  [op.reciprocal, (_, y) => negative(square(y))],
  [op.sin, (x) => op.cos(x)],
  [op.cos, (x) => negative(op.sin(x))],
  [op.tan, (_, y) => add(square(y), 1)],
  [op.asin, (x) => rsqrt(subtract(1, square(x)))],
  [op.acos, (x) => negative(rsqrt(subtract(1, square(x))))],
  [op.atan, (x) => reciprocal(add(square(x), 1))],
  [op.sinh, (x) => op.cosh(x)],
  [op.cosh, (x) => op.sinh(x)],
  [op.tanh, (_, y) => subtract(1, square(y))],
  [op.asinh, (x) => rsqrt(add(square(x), 1))],
  [op.acosh, (x) => rsqrt(subtract(square(x), 1))],
  [op.atanh, (x) => reciprocal(subtract(1, square(x)))],
  [op.erf, (x) => multiply(op.exp(negative(square(x))), 2 / Math.sqrt(Math.PI))],
  [op.sigmoid, (_, y) => multiply(y, subtract(1, y))],
  [op.softplus, (x) => op.sigmoid(x)],
  [op.abs, (x) => op.sign(x)],
  [op.hardSwish, (x) => zeroWhere(op.less(x, -3), where(op.greater(x, 3), 1, add(divide(x, 3), 0.5)))],
];
for (const [operator, derivative] of DERIVATIVES) {
  defineGradient(operator, (g, [x], _, y) => [multiply(g, derivative(x, y))]);
}

for (const steps of [op.floor, op.ceil, op.trunc, op.round, op.sign, op.floorDivide]) defineGradient(steps, () => []);

defineGradient(op.negative, (g) => [negative(g)]);
defineGradient(op.relu, (g, [x]) => [zeroWhere(op.lessEqual(x, 0), g)]);
defineGradient(op.leakyRelu, (g, [x], { alpha }) => [where(op.greater(x, 0), g, multiply(g, alpha))]);
defineGradient(op.hardSigmoid, (g, _, { alpha }, y) => [zeroWhere(isOutside(y, 0, 1), multiply(g, alpha))]);
defineGradient(op.clip, (g, [x], _, y) => [zeroWhere(op.notEqual(x, y), g)]);
defineGradient(op.cast, (g, [x]) => [op.cast(g, { dtype: typeOf(x).dtype })]);
defineGradient(op.where, (g, [test]) => [undefined, where(test, g, 0), zeroWhere(test, g)]);

defineGradient(op.gelu, (g, [x], { approximate }) => {
  const root = Math.sqrt(2 / Math.PI);
  const cubic = 0.044715;
  const odd = approximate
    ? op.tanh(multiply(multiply(x, add(multiply(square(x), cubic), 1)), root))
    : op.erf(multiply(x, Math.SQRT1_2));
  const slope = approximate
    ? multiply(subtract(1, square(odd)), add(multiply(square(x), 3 * cubic), 1))
    : op.exp(multiply(square(x), -0.5));
  return [multiply(g, multiply(add(add(odd, 1), multiply(multiply(x, slope), root)), 0.5))];
});

defineGradient(op.add, (g) => [g, g]);
defineGradient(op.subtract, (g) => [g, negative(g)]);
defineGradient(op.multiply, (g, [a, b]) => [multiply(g, b), multiply(g, a)]);
defineGradient(op.divide, (g, [, b], _, y) => [divide(g, b), negative(multiply(divide(g, b), y))]);
defineGradient(op.mod, (g, [a, b]) => [g, negative(multiply(g, op.floorDivide(a, b)))]);
defineGradient(op.fmod, (g, [a, b]) => [g, negative(multiply(g, op.trunc(divide(a, b))))]);
defineGradient(op.atan2, (g, [y, x]) => {
  const norm = add(square(y), square(x));
  const scaled = zeroWhere(op.equal(norm, 0), divide(g, norm));
  return [multiply(scaled, x), negative(multiply(scaled, y))];
});
defineGradient(op.power, (g, [a, b], _, y) => [
  zeroWhere(op.equal(b, 0), multiply(g, multiply(b, op.power(a, subtract(b, 1))))),
  zeroWhere(op.logicalAnd(op.equal(a, 0), op.greaterEqual(b, 0)), multiply(g, multiply(y, op.log(a)))),
]);

for (const [operator, loses] of [[op.maximum, op.less], [op.minimum, op.greater]]) {
  defineGradient(operator, (g, [a, b]) => {
    const shared = where(op.equal(a, b), multiply(g, 0.5), g);
    return [zeroWhere(loses(a, b), shared), zeroWhere(loses(b, a), shared)];
  });
}
