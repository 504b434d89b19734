// Arithmetic on sizes that the host does, so that a shader only receives results.

import { type Buffer, bytesOf, elementCount, type Expr, isInt, operandsOf, print, type Var } from "../../../tir/mod.ts";
import type { SizeFormula } from "../../runtime/image.ts";
import { evaluateFormula } from "../../runtime/size_formula.ts";
import { ARRAY_PADDING } from "../../runtime/webgpu/image.ts";
import { SAFE_DIV } from "./operations.ts";

type Operator = Extract<SizeFormula, readonly unknown[]>[0];

const OPERATORS: readonly Operator[] = ["add", "sub", "mul", "div", "mod", "floorDiv", "floorMod", "min", "max"];

export function combine(op: Operator, a: SizeFormula, b: SizeFormula): SizeFormula {
  if (typeof a === "number" && typeof b === "number") return evaluateFormula([op, a, b], []);
  const identity = ({ add: 0, mul: 1 } as Record<string, number>)[op];
  if (a === identity) return b;
  return b === identity ? a : [op, a, b];
}

export function divideRoundingUp(a: SizeFormula, b: SizeFormula): SizeFormula {
  return combine("floorDiv", combine("add", a, combine("sub", b, 1)), b);
}

const not = (a: SizeFormula): SizeFormula => combine("sub", 1, a);
const isLess = (a: SizeFormula, b: SizeFormula): SizeFormula => ["min", ["max", ["sub", b, a], 0], 1];
const differ = (a: SizeFormula, b: SizeFormula): SizeFormula => ["max", isLess(a, b), isLess(b, a)];

/** The expression as a formula, with conditions as 0 and 1, if it is one of integers in these variables alone. */
export function tryFormula(
  expr: Expr,
  sizes: readonly Var[],
  named: ReadonlyMap<Var, SizeFormula | undefined> = new Map(),
): SizeFormula | undefined {
  // Index guards use float64 as an integer that cannot wrap.
  if (!isInt(expr.dtype) && expr.dtype !== "bool" && expr.dtype !== "float64") return undefined;
  if (expr.kind === "const") return Number.isInteger(Number(expr.value)) ? Number(expr.value) : undefined;
  if (expr.kind === "var") return sizes.includes(expr) ? { size: sizes.indexOf(expr) } : named.get(expr);
  if (expr.kind === "let") {
    return tryFormula(expr.body, sizes, new Map(named).set(expr.variable, tryFormula(expr.value, sizes, named)));
  }
  const operands = operandsOf(expr).map((operand) => tryFormula(operand, sizes, named));
  return operands.every((operand) => operand !== undefined) ? onFormulas(expr, operands) : undefined;
}

function onFormulas(expr: Expr, [a, b, c]: readonly SizeFormula[]): SizeFormula | undefined {
  switch (expr.kind) {
    case "cast":
      return ["int32", "int64", "float64"].includes(expr.dtype) ? a : undefined;
    case "unary":
      return combine("sub", { neg: 0, not: 1, invert: -1 }[expr.op], a);
    case "compare":
      return { lt: isLess(a, b), le: not(isLess(b, a)), eq: not(differ(a, b)), ne: differ(a, b) }[expr.op];
    case "select":
    case "ifThenElse":
      return ["add", ["mul", a, b], ["mul", not(a), c]];
    case "call":
      return expr.op === SAFE_DIV ? ["div", a, b] : undefined;
    case "binary": {
      if (expr.dtype === "bool") {
        return expr.op === "xor" ? differ(a, b) : [/and|min/.test(expr.op) ? "min" : "max", a, b];
      }
      if (expr.op === "shiftRight" && typeof b === "number") return ["floorDiv", a, 2 ** (b & 31)];
      if (expr.op === "and" && typeof b === "number" && Number.isInteger(Math.log2(b + 1))) {
        return ["floorMod", a, b + 1];
      }
      const op = OPERATORS.find((op) => op === expr.op);
      return op && (op !== "div" || isInt(expr.dtype)) ? combine(op, a, b) : undefined;
    }
    default:
      return undefined;
  }
}

export function formulaOf(expr: Expr, sizes: readonly Var[]): SizeFormula {
  const formula = tryFormula(expr, sizes);
  if (formula !== undefined) return formula;
  throw new TypeError(`Cannot work out ${print(expr)} before a dispatch. Write it with integer arithmetic on sizes`);
}

export function byteCountOf(buffer: Buffer, sizes: readonly Var[]): SizeFormula {
  return combine("mul", combine("max", formulaOf(elementCount(buffer), sizes), 0), bytesOf(buffer.dtype));
}

export function padded(bytes: SizeFormula): SizeFormula {
  return combine("mul", divideRoundingUp(bytes, ARRAY_PADDING), ARRAY_PADDING);
}
