// Operations that Wasm lacks, or defines differently from TIR, in terms of those that it has.

import type { Analyzer, Binary, Call, Cast, Compare, Expr, Ramp } from "../../tir/mod.ts";
import {
  bitsOf,
  call,
  constant,
  isFloat,
  isInt,
  isNarrowInt,
  isUnsigned,
  letIn,
  limitsOf,
  ramp,
  select,
} from "../../tir/mod.ts";

export function expandForWasm(expr: Expr, analyzer: Analyzer): Expr | undefined {
  if (expr.kind === "cast") return expandCast(expr);
  if (expr.kind === "compare") return expandCompare(expr);
  if (expr.kind === "ramp") return expandRamp(expr);
  if (expr.kind === "binary") return expandBinary(expr, analyzer);
  return expr.kind === "call" ? expandCall(expr) : undefined;
}

function expandCast({ value, dtype }: Cast): Expr | undefined {
  if (dtype === "bool") return value.ne(0);
  if (value.dtype === "bool") return select(value as Expr<"bool">, constant(1, dtype), 0);
  if (!isFloat(value.dtype) || !isNarrowInt(dtype)) return undefined;
  const [least, greatest] = limitsOf(dtype);
  return value.cast("int32").max(least).min(greatest).cast(dtype);
}

/** A mask's lanes are as wide as what was compared to make it, so two are joined by logic alone. */
function expandCompare({ op, a, b, lanes }: Compare): Expr | undefined {
  if (a.dtype !== "bool" || lanes === 1) return undefined;
  if (op === "lt") return a.not().and(b);
  if (op === "le") return a.not().or(b);
  return op === "ne" ? a.xor(b) : a.xor(b).not();
}

/** Bytes cannot be multiplied. */
function expandRamp({ base, stride, dtype, lanes }: Ramp): Expr | undefined {
  if (bitsOf(dtype) > 8 || stride.kind === "const") return undefined;
  return ramp(base.cast("int16"), stride.cast("int16"), lanes).cast(dtype);
}

function expandBinary({ op, a, b, dtype, lanes }: Binary, analyzer: Analyzer): Expr | undefined {
  if (dtype === "bool" && op === "min") return a.and(b);
  if (dtype === "bool") return op === "max" ? a.or(b) : undefined;
  if (isFloat(dtype)) return undefined;
  if (op === "mul" && bitsOf(dtype) === 8 && lanes > 1) return a.cast("int16").mul(b.cast("int16")).cast(dtype);
  if ((op === "shiftLeft" || op === "shiftRight") && isNarrowInt(dtype) && b.kind !== "broadcast") {
    return a.cast("int32")[op](b.cast("int32").and(bitsOf(dtype) - 1)).cast(dtype);
  }
  if (op !== "div" && op !== "mod") return undefined;

  const divide = (x: Expr, y: Expr): Expr => call(`wasm.${op}`, dtype, [x, y]);
  const divisor = analyzer.interval(b);
  if (divisor.min > 0 || divisor.max < -1) return divide(a, b);
  // Wasm traps on x / 0 and on the least integer over -1. TIR wants 0 and -x, which are both x times the divisor.
  return letIn(a, (x) =>
    letIn(b, (y) =>
      letIn(isUnsigned(dtype) ? y.eq(0) : y.eq(0).or(y.eq(-1)), (traps) => {
        const result = divide(x, select(traps, 1, y));
        return op === "mod" ? result : select(traps, x.mul(y), result);
      })));
}

function expandCall({ op, args: [x], dtype, lanes }: Call): Expr | undefined {
  if (op === "abs" && isUnsigned(dtype)) return x;
  if (op === "abs" && isInt(dtype) && lanes === 1) return letIn(x, (value) => value.max(value.neg()));
  if ((op !== "clz" && op !== "popcount") || !isNarrowInt(x.dtype)) return undefined;
  const bits = bitsOf(x.dtype);
  const count = call(op, "int32", [x.cast("int32").and(2 ** bits - 1)]);
  return count.sub(op === "clz" ? 32 - bits : 0).cast(dtype);
}
