// What is decomposed in TIR before WGSL is written. Most math functions stay whole, to become calls of the library.

import type { Analyzer, Binary, Call, Expr } from "../../../tir/mod.ts";
import {
  call,
  constant,
  constantValue,
  copysign,
  expandPacked,
  floor,
  isBigInt,
  isfinite,
  isFloat,
  isUnsigned,
  letIn,
  loadsIn,
  select,
  structuralEqual,
} from "../../../tir/mod.ts";
import { expandDivision } from "../../division.ts";
import type { Float } from "../../math/format.ts";
import { expandMath } from "../../math/mod.ts";
import { hasOperation, SAFE_DIV } from "./operations.ts";

export function expandForWgsl(expr: Expr, analyzer: Analyzer): Expr | undefined {
  if (expr.kind === "call") return expandCall(expr);
  if (expr.kind === "binary" && expr.op === "floorDiv" && expr.dtype === "float32") return flooredQuotient(expr);
  if (expr.kind === "binary") return isFloat(expr.dtype) ? keepingNan(expr) : cheaperDivision(expr, analyzer);
  if (expr.kind !== "compare" || !isFloat(expr.a.dtype) || !isSameValue(expr.a, expr.b)) return undefined;
  // A shader compiler would take x == x for granted.
  const isNan = call("isnan", "bool", [expr.a]);
  if (expr.op === "lt") return undefined;
  return expr.op === "ne" ? isNan : isNan.not();
}

/** Lowering gives each copy of a value its own lets, which a shader compiler sees through. */
function isSameValue(a: Expr, b: Expr): boolean {
  if (!structuralEqual(a, b)) return false;
  const others = loadsIn(b);
  return loadsIn(a).every(({ buffer }, i) => buffer === others[i].buffer);
}

/** A shader compiler would take x - x and x * 0 for 0, and x / x for 1. */
function keepingNan({ op, a, b, dtype }: Binary): Expr | undefined {
  const nan = constant(NaN, dtype);
  if (op === "sub" && isSameValue(a, b)) return select(isfinite(a as Float), 0, nan);
  if (op === "div" && isSameValue(a, b)) return letIn(a as Float, (x) => select(isfinite(x).and(x.ne(0)), 1, nan));
  const [zero, other] = constantValue(a) === 0 ? [a, b] : [b, a];
  if (op !== "mul" || constantValue(zero) !== 0) return undefined;
  const isFlipped = Object.is(constantValue(zero), -0);
  return letIn(other as Float, (x) => select(isfinite(x), copysign(zero as Float, isFlipped ? x.neg() : x), nan));
}

/** A GPU may flush a quotient just below zero to zero, which would then floor to 0 and not to -1. */
function flooredQuotient({ a, b }: Binary): Expr {
  return letIn(
    a as Float,
    (x) =>
      letIn(
        b as Float,
        (y) =>
          letIn(x.div(y), (quotient) =>
            select(quotient.eq(0).and(x.mul(2 ** 30).div(y).lt(-(2 ** -120))), -1, floor(quotient))),
      ),
  );
}

function expandCall(expr: Call): Expr | undefined {
  const [x, y] = expr.args;
  // Models write squares and cubes this way.
  const exponent = expr.op === "pow" ? constantValue(y) : undefined;
  if (exponent === 2 || exponent === 3) return letIn(x, (x) => exponent === 2 ? x.mul(x) : x.mul(x).mul(x));
  if (!x || hasOperation(expr.op, x)) return undefined;
  return expandMath(expr) ?? expandPacked(expr);
}

/** A shift or one of WGSL's operators, where that gives the same value as the library's division. */
function cheaperDivision(expr: Binary, analyzer: Analyzer): Expr | undefined {
  const { op, a, b, dtype } = expr;
  if (op === "div" && !isBigInt(dtype)) {
    const { min, max } = analyzer.interval(b);
    return min > 0 || max < 0 ? call(SAFE_DIV, dtype, [a, b]) : undefined;
  }
  if (op !== "floorDiv" && op !== "floorMod") return undefined;
  const isShift = Number.isInteger(Math.log2(constantValue(b) ?? 0));
  const truncates = isUnsigned(dtype) || [a, b].every((side) => analyzer.interval(side).min >= 0);
  return isShift || truncates ? expandDivision(expr, analyzer) : undefined;
}
