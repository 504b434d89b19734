// Whether the values of some indices pin down the variables in them. Splitting and fusing leave their arithmetic as
// they wrote it, so it can be undone by pattern.

import type { Analyzer } from "../arith/analyzer.ts";
import { conjuncts, constantValue, int32 } from "../build_expr.ts";
import type { Condition, Expr, Index, Var } from "../expr.ts";
import { operandsOf } from "../traverse.ts";
import { exprKey, sameExpr } from "./expr_key.ts";

/** A variable that runs over 0..extent: a loop, or a block's iterator. */
export interface Axis {
  readonly variable: Var<"int32">;
  readonly extent: Index;
}

/** The analyzer that holds inside the axes. */
export function within(analyzer: Analyzer, axes: readonly Axis[]): Analyzer {
  return axes.reduce((inner, { variable, extent }) => inner.withRange(variable, int32(0), extent), analyzer);
}

/** The axes as the inner variables of `spanOf` and `extremeOf`. */
export function rangesOf(axes: readonly Axis[]): Map<Var, { min: Index; extent: Index }> {
  return new Map(axes.map(({ variable, extent }) => [variable, { min: int32(0), extent }]));
}

/** The points over which indices are compared: `free` axes vary where the predicate holds, and `fixed` ones do not. */
export interface Space {
  readonly fixed: readonly Axis[];
  readonly free: readonly Axis[];
  readonly predicate: Condition;
  /** What is known of the sizes. */
  readonly analyzer: Analyzer;
}

/** The free axes that could differ between two points at which all the indices are equal. It errs towards more. */
export function undeterminedAxes(indices: readonly Index[], space: Space): Axis[] {
  const units = space.free.filter((axis) => constantValue(axis.extent) === 1);
  const given = [...indices, ...[...space.fixed, ...units].map((axis) => axis.variable)];
  const known = new Map(given.map((index) => [exprKey(index), index]));
  const isKnown = (expr: Expr): boolean =>
    known.has(exprKey(expr)) ||
    (expr.kind === "var" ? expr.isSize : expr.kind !== "load" && operandsOf(expr).every(isKnown));
  const isBelow = digitTest(space);

  for (let size = -1; size < known.size;) {
    size = known.size;
    for (const index of known.values()) {
      for (const part of partsImpliedBy(index, isKnown, isBelow)) known.set(exprKey(part), part);
    }
  }
  return space.free.filter((axis) => !isKnown(axis.variable));
}

/** Whether a digit always lies in 0..radix. */
type DigitTest = (digit: Index, radix: Index) => boolean;

function digitTest({ fixed, free, predicate, analyzer }: Space): DigitTest {
  const axes = [...fixed, ...free];
  let inside: Analyzer | undefined;
  return (digit, radix) => {
    if (axes.some((axis) => axis.variable === digit && sameExpr(axis.extent, radix))) return true;
    inside ??= within(analyzer, axes).assuming(predicate);
    const below = digit.lt(radix);
    return (conjuncts(predicate).some((guard) => sameExpr(guard, below)) || inside.canProve(below)) &&
      inside.canProve(digit.ge(0));
  };
}

/** The operands whose values follow from the value of `index`. */
function partsImpliedBy(index: Index, isKnown: (expr: Expr) => boolean, isBelow: DigitTest): Index[] {
  if (index.kind === "unary") return [index.value];
  if (index.kind !== "binary") return [];
  const { op, a, b } = index;
  if (isKnown(a) && isKnown(b)) return [];
  switch (op) {
    case "add":
      return isKnown(a) || isKnown(b) ? [a, b] : digitsOf(a, b) ?? digitsOf(b, a) ?? [];
    case "sub":
      return isKnown(a) || isKnown(b) ? [a, b] : [];
    case "mul":
      return constantValue(a) || constantValue(b) ? [a, b] : [];
    case "floorDiv":
      return isKnown(b) && isKnown(a.floorMod(b)) ? [a] : [];
    case "div":
      return isKnown(b) && isKnown(a.mod(b)) ? [a] : [];
    default:
      return [];
  }

  function digitsOf(high: Index, low: Index): Index[] | undefined {
    const products = high.kind === "binary" && high.op === "mul" ? [[high.a, high.b], [high.b, high.a]] : [];
    const found = [...products, [high, int32(1)]].find(([, radix]) => isKnown(radix) && isBelow(low, radix));
    return found && [found[0], low];
  }
}
