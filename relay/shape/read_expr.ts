// Reads a TIR expression as shape arithmetic, whatever its integer dtypes are.

import type { BinaryOp, Buffer, CompareOp, Expr, Var } from "../../tir/mod.ts";
import {
  binary,
  call,
  compare,
  constant,
  constantValue,
  evaluateCall,
  isExpr,
  isFloat,
  isHalf,
  select,
} from "../../tir/mod.ts";
import {
  absolute,
  broadcastExtent,
  choice,
  extreme,
  floorQuotient,
  isNonNegative,
  isZero,
  symbol,
  truncatedQuotient,
} from "./atoms.ts";
import { type Atom, fromNumber, fromTerms, minus, numberOf, plus, type Polynomial, times } from "./polynomial.ts";
import { fromReal, type Real, toReal } from "./reals.ts";

/** An integer or a bool is a polynomial. */
export type Quantity = Polynomial | Real;

/** The expression does something that shape arithmetic cannot follow. */
export class NotShapeArithmetic extends TypeError {}

/** What stands for an expression's leaves. Undefined leaves one as it is. */
export interface Leaves {
  variable?(variable: Var): Quantity | undefined;
  load?(buffer: Buffer, indices: readonly Polynomial[]): Quantity;
  /** Is asked about each atom that the result would have. */
  atom?(atom: Atom): Polynomial | undefined;
}

/** The math functions that the VM can work out. */
const FUNCTIONS = ["floor", "ceil", "trunc", "nearbyint", "abs", "sqrt", "rsqrt", "pow", "exp", "log"];

const ARITHMETIC: Partial<Record<BinaryOp, (a: Polynomial, b: Polynomial) => Polynomial>> = {
  add: plus,
  sub: minus,
  mul: times,
  div: truncatedQuotient,
  floorDiv: floorQuotient,
  mod: (a, b) => minus(a, times(truncatedQuotient(a, b), b)),
  floorMod: (a, b) => minus(a, times(floorQuotient(a, b), b)),
  min: (a, b) => extreme("min", a, b),
  max: (a, b) => extreme("max", a, b),
};

const LOGIC: typeof ARITHMETIC = {
  and: ARITHMETIC.min,
  or: ARITHMETIC.max,
  xor: (a, b) => isZero(isZero(minus(a, b))),
  min: ARITHMETIC.min,
  max: ARITHMETIC.max,
};

const COMPARISONS: Record<CompareOp, (difference: Polynomial) => Polynomial> = {
  lt: (difference) => isNonNegative(plus(difference, -1)),
  le: isNonNegative,
  eq: isZero,
  ne: (difference) => isZero(isZero(difference)),
};

/** Gives a function that reads each node once, however many expressions share it. */
export function readerOf(leaves: Leaves = {}): (expr: Expr) => Quantity {
  const results = new Map<Expr, Quantity>();
  const whole = (expr: Expr): Polynomial => read(expr) as Polynomial;
  const real = (expr: Expr): Real => read(expr) as Real;

  function read(expr: Expr): Quantity {
    if (!results.has(expr)) {
      const value = isFloat(expr.dtype) ? readReal(expr) : readWhole(expr);
      results.set(expr, isExpr(value) || !leaves.atom ? value : withAtoms(value, leaves.atom));
    }
    return results.get(expr)!;
  }

  function readLeaf(expr: Expr): Quantity {
    if (expr.kind === "load" && leaves.load) return leaves.load(expr.buffer, expr.indices.map(whole));
    if (expr.kind !== "var") return refuse(expr);
    return leaves.variable?.(expr) ?? (expr.dtype === "int32" ? symbol(expr as Var<"int32">) : refuse(expr));
  }

  function readWhole(expr: Expr): Polynomial {
    switch (expr.kind) {
      case "const":
        return fromNumber(Number(expr.value));
      case "checkedIndex":
        return whole(expr.index);
      case "cast":
        return cast(expr);
      case "unary":
        return expr.op === "not" ? isZero(whole(expr.value)) : plus(times(whole(expr.value), -1), -(expr.op !== "neg"));
      case "binary":
        return ((expr.dtype === "bool" ? LOGIC : ARITHMETIC)[expr.op] ?? refuse(expr))(whole(expr.a), whole(expr.b));
      case "compare":
        if (!isFloat(expr.a.dtype)) return COMPARISONS[expr.op](minus(whole(expr.b), whole(expr.a)));
        return fromReal(compare(expr.op, real(expr.a), real(expr.b)).cast("float32"));
      case "select":
      case "ifThenElse":
        return choose(expr.condition, expr.whenTrue, expr.whenFalse);
      case "call":
        return expr.op === "abs" ? absolute(whole(expr.args[0])) : refuse(expr);
      default:
        return readLeaf(expr) as Polynomial;
    }
  }

  /** A cast to a narrower integer would wrap. */
  function cast(expr: Expr & { readonly value: Expr }): Polynomial {
    const { dtype, value } = expr;
    if (dtype === "bool") return whole(value.ne(0));
    if (dtype !== "int32" && dtype !== "int64") return refuse(expr);
    return isFloat(value.dtype) ? fromReal(real(value)) : whole(value);
  }

  function choose(condition: Expr, whenTrue: Expr, whenFalse: Expr): Polynomial {
    const known = numberOf(whole(condition));
    if (known !== undefined) return whole(known ? whenTrue : whenFalse);
    const isBroadcast = condition.kind === "compare" && condition.op === "eq" && condition.a === whenFalse &&
      constantValue(condition.b) === 1 && !leaves.load;
    if (isBroadcast) return broadcastExtent(whole(whenFalse), whole(whenTrue));
    return choice(whole(condition), whole(whenTrue), whole(whenFalse));
  }

  function readReal(expr: Expr): Real {
    if (isHalf(expr.dtype)) return refuse(expr);
    switch (expr.kind) {
      case "const":
        return Number.isFinite(expr.value) ? expr : refuse(expr);
      case "cast":
        return isFloat(expr.value.dtype) ? real(expr.value).cast(expr.dtype) : toReal(whole(expr.value), expr.dtype);
      case "unary":
        return real(expr.value).neg();
      case "binary":
        return binary(expr.op, real(expr.a), real(expr.b));
      case "select":
      case "ifThenElse": {
        const known = numberOf(whole(expr.condition));
        if (known !== undefined) return real(known ? expr.whenTrue : expr.whenFalse);
        return select(toReal(whole(expr.condition), "float32").ne(0), real(expr.whenTrue), real(expr.whenFalse));
      }
      case "call":
        return FUNCTIONS.includes(expr.op) ? mathCall(expr.op, expr.args.map(real)) : refuse(expr);
      default:
        return readLeaf(expr) as Real;
    }
  }

  return read;
}

function mathCall(op: string, args: readonly Real[]): Real {
  const [{ dtype }] = args;
  const values = args.flatMap((arg) => arg.kind === "const" ? [arg.value] : []);
  return values.length < args.length ? call(op, dtype, args) : constant(evaluateCall(op, values, dtype, dtype), dtype);
}

function withAtoms(value: Polynomial, replace: NonNullable<Leaves["atom"]>): Polynomial {
  if (!value.terms.some(({ atoms }) => atoms.some(replace))) return value;
  const factorFor = (atom: Atom): Polynomial => replace(atom) ?? fromTerms([{ coefficient: 1, atoms: [atom] }]);
  return value.terms.map(({ coefficient, atoms }) => atoms.map(factorFor).reduce(times, fromNumber(coefficient)))
    .reduce(plus, fromNumber(0));
}

function refuse(expr: Expr): never {
  throw new NotShapeArithmetic(`A shape is arithmetic on numbers and sizes, and cannot have this ${expr.kind}`);
}
