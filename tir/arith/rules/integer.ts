// Integers of any width: known values, casts and checks.

import { broadcast, call, cast, checkedIndex, constant, constantValue } from "../../build_expr.ts";
import { bitsOf, isInt } from "../../dtype.ts";
import { contains, wholeType } from "../interval.ts";
import { isIndex } from "../polynomial.ts";
import { type Rule, rule } from "./rule.ts";

export const INTEGER_RULES: readonly Rule[] = [
  rule({
    name: "an operation with one possible value is that value",
    on: ["div", "mod", "floorDiv", "floorMod", "min", "max", "and", "shiftRight", "mul"],
    example: ({ j }) => j.add(16).floorDiv(8),
    rewrite(node, reasoner) {
      if (!isInt(node.dtype) || (node.op === "mul" && isIndex(node))) return undefined;
      const { min, max } = reasoner.facts.bounds.of(node);
      return min === max ? broadcast(constant(min, node.dtype), node.lanes) : undefined;
    },
  }),
  rule({
    name: "a shift by nothing does nothing",
    on: ["shiftLeft", "shiftRight"],
    example: ({ x }) => x.shiftRight(0),
    rewrite: ({ a, b }) => constantValue(b) === 0 ? a : undefined,
  }),
  rule({
    name: "an integer that is not negative is its own magnitude",
    on: ["call"],
    example: ({ i }) => call("abs", "int32", [i]),
    rewrite: ({ op, args: [value] }, reasoner) =>
      op === "abs" && isInt(value.dtype) && reasoner.canProve(value.ge(0)) ? value : undefined,
  }),
  rule({
    name: "a cast between integers skips a step that loses nothing",
    on: ["cast"],
    example: ({ x }) => x.cast("int64").cast("int16"),
    rewrite({ dtype, value: step }, reasoner) {
      if (step.kind !== "cast" || !isInt(dtype) || !isInt(step.dtype) || !isInt(step.value.dtype)) return undefined;
      const keepsBits = bitsOf(step.dtype) >= bitsOf(dtype);
      const lossless = keepsBits || contains(wholeType(step.dtype), reasoner.interval(step.value));
      return lossless ? cast(step.value, dtype) : undefined;
    },
  }),
  rule({
    name: "an index that is in range needs no check",
    on: ["checkedIndex"],
    example: ({ k, n }) => checkedIndex(k, n, "an axis"),
    rewrite({ index, extent }, reasoner) {
      const inRange = isIndex(index)
        ? reasoner.canProve(index.ge(0).and(index.lt(extent)))
        : contains({ min: 0, max: reasoner.interval(extent).min - 1 }, reasoner.interval(index));
      return inRange ? index.cast("int32") : undefined;
    },
  }),
];
