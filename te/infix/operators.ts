// What the operators and names of a formula mean. Plain numbers stay numbers until they meet an expression.

import type { BinaryOp, Condition, Expr, Operand } from "../../tir/mod.ts";
import { binary, constant, DTYPES, ifThenElse, isExpr, math, select, toCondition, unify } from "../../tir/mod.ts";
import { isArithmetic } from "../dag.ts";

type Apply = (...operands: Operand[]) => Operand;
type Method = BinaryOp | "lt" | "le" | "gt" | "ge" | "eq" | "ne";

export interface Operator {
  readonly precedence: number;
  readonly apply: Apply;
}

export function toExpr(operand: Operand): Expr {
  return unify("a formula", [operand])[0];
}

function method(name: Method, onNumbers: (a: number, b: number) => number | boolean): Apply {
  return (a, b) => {
    if (typeof a === "number" && typeof b === "number") return onNumbers(a, b);
    const [left, right] = unify(name, [a, b]);
    return left[name](right);
  };
}

function condition(operand: Operand): Condition {
  return toCondition("a formula", operand as Condition);
}

/** As in JavaScript, the right side is evaluated only if it matters. That can only be seen if it reads memory. */
function logical(op: "and" | "or"): Apply {
  return (left, right) => {
    const [a, b] = [left, right].map(condition);
    if (isArithmetic(b)) return binary(op, a, b);
    return op === "and" ? ifThenElse(a, b, false) : ifThenElse(a, true, b);
  };
}

const power: Apply = (a, b) => {
  if (typeof a === "number" && typeof b === "number") return a ** b;
  return b === 2 && isExpr(a) ? a.mul(a) : math.pow(...unify("pow", [a, b]) as [never, never]);
};
const equal = method("eq", (a, b) => a === b);
const unequal = method("ne", (a, b) => a !== b);

/** JavaScript's, loosest first. */
const LEVELS: readonly Record<string, Apply>[] = [
  { "||": logical("or") },
  { "&&": logical("and") },
  { "|": method("or", (a, b) => a | b) },
  { "^": method("xor", (a, b) => a ^ b) },
  { "&": method("and", (a, b) => a & b) },
  { "==": equal, "===": equal, "!=": unequal, "!==": unequal },
  {
    "<": method("lt", (a, b) => a < b),
    "<=": method("le", (a, b) => a <= b),
    ">": method("gt", (a, b) => a > b),
    ">=": method("ge", (a, b) => a >= b),
  },
  { "<<": method("shiftLeft", (a, b) => a << b), ">>": method("shiftRight", (a, b) => a >> b) },
  { "+": method("add", (a, b) => a + b), "-": method("sub", (a, b) => a - b) },
  { "*": method("mul", (a, b) => a * b), "/": method("div", (a, b) => a / b), "%": method("mod", (a, b) => a % b) },
  { "**": power },
];

export const INFIX: ReadonlyMap<string, Operator> = new Map(
  LEVELS.flatMap((level, precedence) => Object.entries(level).map(([text, apply]) => [text, { precedence, apply }])),
);

export const PREFIX: ReadonlyMap<string, Apply> = new Map<string, Apply>([
  ["+", (a) => a],
  ["-", (a) => typeof a === "number" || typeof a === "bigint" ? -a : toExpr(a).neg()],
  ["!", (a) => condition(a).not()],
  ["~", (a) => typeof a === "number" ? ~a : toExpr(a).not()],
]);

export const choose: Apply = (test, a, b) => ifThenElse(condition(test), a, b);

export const CONSTANTS: ReadonlyMap<string, Operand> = new Map(
  Object.entries({ true: true, false: false, Infinity, NaN, PI: Math.PI, E: Math.E }),
);

const { reinterpret: _, ...MATH } = math;

/** The `length` of each is the number of its arguments. */
export const FUNCTIONS: ReadonlyMap<string, Apply> = new Map<string, Apply>([
  ...Object.entries(MATH as Record<string, unknown> as Record<string, Apply>),
  ...DTYPES.map((to): [string, Apply] => [to, (a) => isExpr(a) ? a.cast(to) : constant(a, to)]),
  ["min", method("min", Math.min)],
  ["max", method("max", Math.max)],
  ["floorDiv", method("floorDiv", (a, b) => Math.floor(a / b))],
  ["floorMod", method("floorMod", (a, b) => a - Math.floor(a / b) * b)],
  ["select", (test, a, b) => select(condition(test), a, b)],
]);
