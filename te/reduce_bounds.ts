// Gives reduce axes the size-only extents that block iterators need.

import type { Condition, Index, ReduceRange } from "../tir/mod.ts";
import { Analyzer, extremeOf, int32, linearIn, substitute, usesVariable } from "../tir/mod.ts";
import { freeIterators, isArithmetic, treeSize } from "./dag.ts";
import type { Axis } from "./stage.ts";

/** An axis's min is repeated wherever the axis is used, so it has to be small. */
const MAX_BOUND_SIZE = 64;

/**
 * Axes that cover the ranges, and the conditions that cut them back where a range is affine in the enclosing axes, as
 * in a triangular sum. Undefined if a bound reads data or is not affine.
 */
export function coverRanges(
  ranges: readonly ReduceRange[],
  enclosing: readonly Axis[],
): { axes: Axis[]; conditions: Condition[] } | undefined {
  const axes: Axis[] = [];
  const conditions: Condition[] = [];
  for (const { variable, min, extent } of ranges) {
    if (![min, extent].every((bound) => isArithmetic(bound) && treeSize(bound) <= MAX_BOUND_SIZE)) return undefined;
    const exact = new Analyzer().simplify(extent);
    const longest = greatest(exact, [...enclosing, ...axes]);
    if (!longest) return undefined;
    axes.push({ variable, min, extent: longest });
    if (freeIterators(exact).size > 0) conditions.push(new Analyzer().simplify(variable.lt(min.add(exact))));
  }
  return { axes, conditions };
}

/** Removes the innermost axis first, because its own bounds may use the others. */
function greatest(extent: Index, axes: readonly Axis[]): Index | undefined {
  let bound: Index | undefined = extent;
  for (const { variable, min, extent } of axes.toReversed()) {
    if (!usesVariable(bound, variable)) continue;
    if (!linearIn(bound, variable)) return undefined;
    const fromZero: Index = substitute(bound, new Map([[variable, min.add(variable)]]));
    bound = extremeOf(fromZero, new Map([[variable, { min: int32(0), extent }]]), "max", new Analyzer());
    if (!bound) return undefined;
  }
  return freeIterators(bound).size === 0 ? new Analyzer().simplify(bound) : undefined;
}
