// Sizes that pass through floats. Such a value stays a TIR expression, which the VM works out with the same rounding as
// a kernel would. Where the floats are exact, it comes back as plain whole-number arithmetic.

import { constant, type DType, type Expr, operandsOf as childrenOfExpr, type Var } from "../../tir/mod.ts";
import { extreme, floorQuotient, truncatedQuotient } from "./atoms.ts";
import {
  fromAtom,
  fromNumber,
  minus,
  numberOf,
  plus,
  type Polynomial,
  polynomialBehind,
  type Range,
  times,
  toIndex,
  unionOfSymbols,
} from "./polynomial.ts";
import { provesNonNegative } from "./prover.ts";

/** A float32 or float64, in which each cast from int32 is of a whole number. */
export type Real = Expr;

/** Up to here a float32 holds every whole number. */
const MAX_EXACT = 2 ** 24;
/** A constant with a larger power of two in its denominator would soon outgrow a float32's bits. */
const MAX_DENOMINATOR = 64;

export function toReal(value: Polynomial, dtype: DType): Real {
  const known = numberOf(value);
  return known === undefined ? toIndex(value).cast(dtype) : constant(known, dtype);
}

/** Rounds towards zero, as a cast does. */
export function fromReal(real: Real): Polynomial {
  if (real.kind === "const") return fromNumber(Math.trunc(Number(real.value)) || 0);
  const ratio = ratioOf(real);
  if (ratio) return truncatedQuotient(ratio.above, fromNumber(ratio.below));
  const range: Range = [isNeverNegative(real) ? 0 : -Infinity, Infinity];
  return fromAtom("real", realKey(real), realSymbols(real), () => ({ args: [], expr: real.cast("int32"), range }));
}

/** The whole number that a float was cast from. */
function sourceOf(real: Real): Polynomial | undefined {
  return real.kind === "cast" ? polynomialBehind(real.value) : undefined;
}

export function realKey(real: Real): string {
  if (real.kind === "const") return `${real.value} ${real.dtype}`;
  const inner = sourceOf(real)?.key ?? childrenOfExpr(real).map(realKey);
  return `${"op" in real ? real.op : real.kind} ${real.dtype}(${inner})`;
}

export function realSymbols(real: Real): readonly Var[] {
  return sourceOf(real)?.symbols ?? unionOfSymbols(childrenOfExpr(real).map((it) => ({ symbols: realSymbols(it) })));
}

interface Ratio {
  readonly above: Polynomial;
  readonly below: number;
  /** Whether the float is just this. If not, it is one rounding away, and so lies between the same whole numbers. */
  readonly isExact: boolean;
}

/** It takes extents to be small enough for floats to hold them. */
function ratioOf(real: Real): Ratio | undefined {
  const source = sourceOf(real);
  if (source) return { above: source, below: 1, isExact: true };
  if (real.kind === "const") return constantRatio(Number(real.value));
  const [a, b] = childrenOfExpr(real).map(ratioOf);
  if (a && real.kind === "cast") return a;
  if (a && real.kind === "call") return rounded(real.op, a);
  if (real.kind !== "binary" || !a?.isExact || !b?.isExact) return undefined;

  const below = a.below * b.below;
  const left = times(a.above, b.below);
  const right = times(b.above, a.below);
  if (real.op === "div") {
    const divisor = numberOf(right) ?? 0;
    return divisor > 0 ? { above: left, below: divisor, isExact: Number.isInteger(Math.log2(divisor)) } : undefined;
  }
  if (real.op === "add" || real.op === "sub") {
    return { above: (real.op === "add" ? plus : minus)(left, right), below, isExact: true };
  }
  if (real.op === "min" || real.op === "max") return { above: extreme(real.op, left, right), below, isExact: true };
  // A large factor would round the product.
  const isSmall = ({ above }: Ratio): boolean => Math.abs(numberOf(above) ?? Infinity) <= MAX_DENOMINATOR;
  const isExact = real.op === "mul" && (isSmall(a) || isSmall(b));
  return isExact ? { above: times(a.above, b.above), below, isExact } : undefined;
}

function constantRatio(value: number): Ratio | undefined {
  for (let below = 1; below <= MAX_DENOMINATOR && Math.abs(value * below) <= MAX_EXACT; below *= 2) {
    if (Number.isInteger(value * below)) return { above: fromNumber(value * below), below, isExact: true };
  }
}

function rounded(how: string, { above, below }: Ratio): Ratio | undefined {
  if (!["floor", "ceil", "trunc"].includes(how)) return undefined;
  const divide = how === "trunc" ? truncatedQuotient : floorQuotient;
  return { above: divide(how === "ceil" ? plus(above, below - 1) : above, fromNumber(below)), below: 1, isExact: true };
}

function isNeverNegative(real: Real): boolean {
  const source = sourceOf(real);
  if (source) return provesNonNegative(source);
  if (real.kind === "const") return real.value >= 0;
  const op = "op" in real ? real.op : real.kind;
  if (op === "max") return childrenOfExpr(real).some(isNeverNegative);
  const keepsSign = ["cast", "add", "mul", "div", "min", "floor", "ceil", "trunc", "nearbyint", "sqrt", "pow"];
  return keepsSign.includes(op) && childrenOfExpr(real).every(isNeverNegative);
}
