// Arithmetic that a user widened so as not to overflow, and that Wasm has one narrow instruction for.

import type { Binary, BinaryOp, DType, Expr, Interval } from "../../../tir/mod.ts";
import {
  bitsOf,
  broadcast,
  call,
  constant,
  constantValue,
  intType,
  isUnsigned,
  letIn,
  select,
  wholeType,
} from "../../../tir/mod.ts";
import { PART_BYTES, times } from "../instructions.ts";
import type { Ranges } from "./ranges.ts";

/** An instruction, and what to give it. */
export interface Match {
  readonly operands: readonly Expr[];
  /** Gets the operands in the type that the rule matched. */
  emit(...operands: Expr[]): Expr;
}

export interface Idiom {
  readonly name: string;
  /** The operands' types, which must be narrower than the expression's. The result is as wide as they are. */
  readonly types: readonly DType[];
  match(expr: Expr, dtype: DType, ranges: Ranges): Match | undefined;
}

const NARROW: readonly DType[] = ["uint8", "int8", "uint16", "int16"];

function instruction(name: string, ...operands: Expr[]): Match {
  return { operands, emit: (...args) => call(`wasm.${name}`, args[0].dtype, args) };
}

export const IDIOMS: readonly Idiom[] = [
  {
    name: "a sum or difference that is clamped to the operands' type saturates",
    types: NARROW,
    match(expr, dtype, ranges) {
      const sum = withoutClamps(expr, dtype);
      if (sum === expr || !ranges.fits(expr, dtype) || sum.kind !== "binary") return undefined;
      // An unsigned difference has wrapped before it is clamped.
      if (sum.op === "sub") return isUnsigned(sum.dtype) ? undefined : instruction("sub_sat", sum.a, sum.b);
      if (sum.op !== "add") return undefined;
      const addend = constantValue(sum.b) ?? 0;
      if (addend >= 0 || !isUnsigned(dtype)) return instruction("add_sat", sum.a, sum.b);
      return instruction("sub_sat", sum.a, sum.b.neg());
    },
  },
  {
    name: "half of a sum, rounded up, is an average",
    types: ["uint8", "uint16"],
    match(expr) {
      const terms = isOp(expr, "shiftRight") && constantValue(expr.b) === 1 ? termsOf(expr.a) : [];
      const operands = terms.filter((term) => constantValue(term) !== 1);
      return terms.length === 3 && operands.length === 2 ? instruction("avgr", ...operands) : undefined;
    },
  },
  {
    name: "the magnitude of a difference is the greater less the lesser",
    types: NARROW,
    match(expr) {
      const gap = expr.kind === "call" && expr.op === "abs" ? expr.args[0] : undefined;
      if (!gap || !isOp(gap, "sub") || isUnsigned(gap.dtype)) return undefined;
      const emit = (a: Expr, b: Expr): Expr =>
        letIn(a, (x) => letIn(b, (y) => x.max(y).sub(x.min(y)).cast(intType(bitsOf(x.dtype), true))));
      return { operands: [gap.a, gap.b], emit };
    },
  },
  {
    name: "a product of 15-bit fractions, rounded and clamped, is one multiply",
    types: ["int16"],
    match(expr, dtype, ranges) {
      const shifted = withoutClamps(expr, dtype);
      if (!isOp(shifted, "shiftRight") || constantValue(shifted.b) !== 15 || isUnsigned(expr.dtype)) return undefined;
      const terms = termsOf(shifted.a);
      const [product, ...others] = terms.filter((term) => constantValue(term) !== 2 ** 14);
      if (terms.length !== 2 || others.length > 0 || !product || !isOp(product, "mul")) return undefined;
      return ranges.fits(expr, dtype) ? instruction("q15mulr", product.a, product.b) : undefined;
    },
  },
];

/** Strips the clamps that saturating to the type does anyway. */
export function withoutClamps(expr: Expr, dtype: DType): Expr {
  if (!isOp(expr, "min") && !isOp(expr, "max")) return expr;
  const limit = wholeType(dtype)[expr.op === "min" ? "max" : "min"];
  if (constantValue(expr.b) === limit) return withoutClamps(expr.a, dtype);
  return constantValue(expr.a) === limit ? withoutClamps(expr.b, dtype) : expr;
}

export function isOp<Op extends BinaryOp>(expr: Expr, op: Op): expr is Binary & { readonly op: Op } {
  return expr.kind === "binary" && expr.op === op;
}

function termsOf(expr: Expr): Expr[] {
  return isOp(expr, "add") ? [...termsOf(expr.a), ...termsOf(expr.b)] : [expr];
}

/** Truncates floats to a narrow integer type, which takes no more than a clamp and the packing instructions. */
export function truncated(value: Expr, dtype: DType): Expr {
  const limits = wholeType(dtype);
  const [least, greatest] = [limits.min, limits.max].map((it) => broadcast(constant(it, value.dtype), value.lanes));
  // `pmax` gives its first operand for a NaN.
  const number = isUnsigned(dtype) ? value : letIn(value, (x) => select(x.eq(x), x, 0));
  const clamped = call("wasm.pmin", value.dtype, [call("wasm.pmax", value.dtype, [least, number]), greatest]);
  const whole = value.dtype === "float32" ? call("wasm.trunc", "int32", [clamped]) : clamped.cast("int32");
  return call("wasm.narrow", dtype, [whole]);
}

/** Looks bytes up in a table, a vector of entries at a time. A swizzle gives zero for a key past its vector. */
export function bySwizzles(keys: Expr, entries: number, table: (first: number, count: number) => Expr): Expr {
  const width = Math.min(PART_BYTES, entries);
  return letIn(keys, (named) => {
    // The last vector moves back to end with the table. Where two overlap, both give the same entry.
    const starts = times(Math.ceil(entries / width), (i) => Math.min(i * width, entries - width));
    const found = starts.map((first) => {
      const part = table(first, width);
      return call("wasm.swizzle", part.dtype, [named.sub(first), part]);
    });
    return found.reduce((a, b) => a.or(b));
  }, "keys");
}

/** A shift whose count differs between lanes, as one choice for each bit that the count can have. */
export function byLadder(op: "shiftLeft" | "shiftRight", value: Expr, count: Expr, { min, max }: Interval): Expr {
  const largest = min >= 0 ? Math.min(max, bitsOf(value.dtype) - 1) : bitsOf(value.dtype) - 1;
  return letIn(count, (counts) => {
    const climb = (shifted: Expr, step: number): Expr => {
      if (step > largest) return shifted;
      return letIn(shifted, (x) => climb(select(counts.and(step).ne(0), x[op](step), x), 2 * step));
    };
    return climb(value, 1);
  });
}
