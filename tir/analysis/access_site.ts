// What is known about the instances of one access, and the two questions that guarding an index asks of it.

import { Analyzer } from "../arith/analyzer.ts";
import { linearIn } from "../arith/polynomial.ts";
import type { Range } from "../arith/reasoner.ts";
import { allOf, binary } from "../build_expr.ts";
import type { Condition, Expr, Index, Var } from "../expr.ts";
import { substitute } from "../substitute.ts";
import { freeVariables, isPure, nodeCount } from "./uses.ts";

/** A larger definition stays behind its name, or a chain of them would grow exponentially. */
const MAX_DEFINITION_SIZE = 64;
/** The search for a failing corner tries two ends of each variable. */
const MAX_CORNER_VARIABLES = 8;
/** A corner counts as running if it does for all sizes from here up, as i = n - 1 does under i >= 1. */
const LARGE_SIZE = 1024;

export function usesSizesOnly(expr: Expr): boolean {
  return isPure(expr) && [...freeVariables(expr)].every((variable) => variable.isSize);
}

export function mayWrap(index: Index, analyzer: Analyzer): boolean {
  const { min, max } = analyzer.interval(index);
  return min <= -(2 ** 31) || max >= 2 ** 31 - 1;
}

/** The sums and products of an index, done in another dtype, with `values` of that dtype for some of its variables. */
export function redoIn(dtype: "int32" | "float64", index: Expr, values: ReadonlyMap<Var, Expr> = new Map()): Expr {
  if (index.kind === "binary" && ["add", "sub", "mul"].includes(index.op)) {
    return binary(index.op, redoIn(dtype, index.a, values), redoIn(dtype, index.b, values));
  }
  return (index.kind === "var" && values.get(index)) || index.cast(dtype);
}

/** A place in a function: the variables that run round it, and the conditions on the way there. */
export class AccessSite {
  constructor(
    readonly analyzer: Analyzer = new Analyzer(),
    /** Outermost first. */
    readonly ranges: ReadonlyMap<Var, Range> = new Map(),
    readonly conditions: readonly Condition[] = [],
    readonly definitions: ReadonlyMap<Var, Expr> = new Map(),
  ) {}

  withRange(variable: Var<"int32">, min: Index, extent: Index): AccessSite {
    const range = { min: this.resolve(min), extent: this.resolve(extent) };
    const ranges = new Map(this.ranges).set(variable, range);
    // Whether a loop with other bounds runs at all differs from one instance to the next.
    const conditions = usesSizesOnly(range.extent) ? this.conditions : [...this.conditions, range.extent.gt(0)];
    return new AccessSite(this.analyzer.withRange(variable, min, extent), ranges, conditions, this.definitions);
  }

  withLet(variable: Var, value: Expr): AccessSite {
    const resolved = this.resolve(value);
    const isPlain = isPure(resolved) && nodeCount(resolved) <= MAX_DEFINITION_SIZE;
    const definitions = isPlain ? new Map(this.definitions).set(variable, resolved) : this.definitions;
    return new AccessSite(this.analyzer.withLet(variable, value), this.ranges, this.conditions, definitions);
  }

  assuming(condition: Condition): AccessSite {
    if (condition.kind === "const" && condition.value) return this;
    const resolved = this.resolve(condition);
    return new AccessSite(
      this.analyzer.assuming(resolved),
      this.ranges,
      [...this.conditions, resolved],
      this.definitions,
    );
  }

  /** A block's body sees its own iterators, and none of the loops. */
  withoutRanges(): AccessSite {
    return new AccessSite(this.analyzer, new Map(), this.conditions, this.definitions);
  }

  /** Puts small definitions in place of their names. */
  resolve<E extends Expr>(expr: E): Expr<E["dtype"]> {
    return this.definitions.size === 0 ? expr : substitute(expr as Expr, this.definitions);
  }

  /** Whether no instance runs, in terms of sizes. */
  isEmpty(): Condition {
    const extents = [...this.ranges.values()].map(({ extent }) => extent).filter(usesSizesOnly);
    return allOf(extents.map((extent) => extent.gt(0))).not();
  }

  /**
   * The least and greatest values that an index takes, in terms of sizes, if every instance runs and it is affine. They
   * are float64 if int32 might wrap round into range.
   */
  exactBounds(index: Index): Expr[] | undefined {
    if (this.conditions.length > 0 || !isPure(index)) return undefined;
    const dtype = mayWrap(index, this.analyzer) ? "float64" : "int32";
    const lowest = new Map<Var, Expr>();
    const highest = new Map<Var, Expr>();
    for (const variable of freeVariables(index)) {
      if (variable.isSize) continue;
      const range = this.ranges.get(variable);
      const stride = linearIn(index, variable)?.stride;
      if (!range || !stride || ![range.min, range.extent, stride].every(usesSizesOnly)) return undefined;
      const rises = this.analyzer.canProve(stride.ge(0));
      if (!rises && !this.analyzer.canProve(stride.le(0))) return undefined;
      const [first, last] = endsOf(range).map((end) => end.cast(dtype));
      lowest.set(variable, rises ? first : last);
      highest.set(variable, rises ? last : first);
    }
    const bounds = [lowest, highest].map((corner) => new Analyzer().simplify(redoIn(dtype, index, corner)));
    return bounds.every(usesSizesOnly) ? bounds : undefined;
  }

  /** A corner of the domain that runs, and at which the index is outside 0..extent whatever the sizes. */
  failingCorner(index: Index, extent: Index): ReadonlyMap<Var, Expr> | undefined {
    const running = allOf(this.conditions);
    const variables = this.#rangesUnder([index, running]);
    if (!isPure(index) || !isPure(running) || variables.length > MAX_CORNER_VARIABLES) return undefined;
    const notEmpty = this.isEmpty().not();
    if (new Analyzer().canProve(notEmpty.not())) return undefined;
    const anySizes = new Analyzer().assuming(notEmpty);
    const largeSizes = [...freeVariables(running), ...variables.flatMap(([, { extent }]) => [...freeVariables(extent)])]
      .filter((variable) => variable.isSize)
      .reduce((analyzer, size) => analyzer.assuming(size.ge(LARGE_SIZE)), new Analyzer());
    return cornersOf(variables).find((corner) => {
      const there = substitute(index, corner);
      return (anySizes.canProve(there.lt(0)) || anySizes.canProve(there.ge(extent))) &&
        largeSizes.canProve(substitute(running, corner));
    });
  }

  /** The ranges that the expressions use, directly or through the bounds of others. */
  #rangesUnder(exprs: readonly Expr[]): [Var, Range][] {
    const needed = new Set(exprs.flatMap((expr) => [...freeVariables(expr)]));
    for (const [variable, { min, extent }] of [...this.ranges].toReversed()) {
      if (needed.has(variable)) freeVariables(min.add(extent)).forEach((used) => needed.add(used));
    }
    return [...this.ranges].filter(([variable]) => needed.has(variable));
  }
}

function endsOf({ min, extent }: Range): Index[] {
  return [min, min.add(extent).sub(1)];
}

function cornersOf(ranges: readonly [Var, Range][]): Map<Var, Expr>[] {
  let corners = [new Map<Var, Expr>()];
  for (const [variable, range] of ranges) {
    const ends = endsOf(range);
    corners = corners.flatMap((corner) => ends.map((end) => new Map(corner).set(variable, substitute(end, corner))));
  }
  return corners;
}
