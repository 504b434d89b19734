import type { Analyzer, Binary, Expr } from "../tir/mod.ts";
import { constant, constantValue, isFloat, isUnsigned, letIn, select } from "../tir/mod.ts";
import { expandFloatDivision } from "./math/mod.ts";

/** Turns flooring division into shifts or truncating division, and float remainders into the math library's. */
export function expandDivision(expr: Binary, analyzer: Analyzer): Expr | undefined {
  const { op, a, b, dtype } = expr;
  if (op !== "floorDiv" && op !== "floorMod" && op !== "mod") return undefined;
  if (isFloat(dtype)) return expandFloatDivision(expr);
  if (op === "mod") return undefined;

  const shift = Math.log2(constantValue(b) ?? 0);
  if (Number.isInteger(shift)) return op === "floorDiv" ? a.shiftRight(shift) : a.and(b.sub(1));
  if (isUnsigned(dtype) || (analyzer.interval(a).min >= 0 && analyzer.interval(b).min >= 0)) {
    return op === "floorDiv" ? a.div(b) : a.mod(b);
  }
  return letIn(a, (x) =>
    letIn(b, (y) =>
      letIn(x.mod(y), (rest) => {
        const roundedUp = rest.ne(0).and(rest.xor(y).lt(0));
        if (op === "floorMod") return select(roundedUp, rest.add(y), rest);
        return x.div(y).sub(select(roundedUp, constant(1, dtype), 0));
      })));
}
