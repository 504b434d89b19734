// Floats. Only identities that hold for every value belong here, with NaN, the infinities and -0.

import { constantValue } from "../../build_expr.ts";
import { isFloat } from "../../dtype.ts";
import { wrap } from "../../scalar.ts";
import { type Rule, rule } from "./rule.ts";

export const FLOAT_RULES: readonly Rule[] = [
  rule({
    name: "multiplying or dividing by 1 does nothing",
    on: ["mul", "div"],
    example: ({ f }) => f.mul(1),
    rewrite({ op, a, b }) {
      if (constantValue(b) === 1) return a;
      return op === "mul" && constantValue(a) === 1 ? b : undefined;
    },
  }),
  rule({
    name: "subtracting 0 or adding -0 does nothing",
    on: ["add", "sub"],
    example: ({ f }) => f.sub(0),
    rewrite: ({ op, a, b }) => Object.is(constantValue(b), op === "sub" ? 0 : -0) ? a : undefined,
  }),
  rule({
    name: "dividing by a power of two is multiplying by its reciprocal",
    on: ["div"],
    example: ({ f }) => f.div(-8),
    rewrite({ dtype, a, b }) {
      const divisor = constantValue(b);
      if (!isFloat(dtype) || !divisor || Math.abs(divisor) !== 2 ** Math.round(Math.log2(Math.abs(divisor)))) {
        return undefined;
      }
      const reciprocal = Number(wrap(1 / divisor, dtype));
      return reciprocal * divisor === 1 ? a.mul(reciprocal) : undefined;
    },
  }),
  rule({
    name: "two negations cancel",
    on: ["neg"],
    example: ({ f }) => f.neg().neg(),
    rewrite: ({ value }) => value.kind === "unary" && value.op === "neg" ? value.value : undefined,
  }),
];
