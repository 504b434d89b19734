import { isPure } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { linearIn } from "../arith/polynomial.ts";
import { constantValue, variable } from "../build_expr.ts";
import type { Condition, Index } from "../expr.ts";
import { bind, type For, seq, type Stmt } from "../stmt.ts";

/** Iterations `begin` up to but not including `end`. */
export interface Iterations {
  readonly begin: Index;
  readonly end: Index;
}

export function iterationsOf(loop: For): Iterations {
  return { begin: loop.min, end: loop.min.add(loop.extent) };
}

export function over(loop: For, { begin, end }: Iterations): For {
  return { ...loop, min: begin, extent: end.sub(begin) };
}

/** A loop's bounds are evaluated once. Names those that read memory first, so that `rewrite` is free to repeat them. */
export function withPureBounds(loop: For, rewrite: (loop: For) => Stmt): Stmt {
  const binds: Stmt[] = [];
  const [min, extent] = [loop.min, loop.extent].map((bound) => {
    if (isPure(bound)) return bound;
    const named = variable("bound");
    binds.push(bind(named, bound));
    return named;
  });
  return seq([...binds, rewrite({ ...loop, min, extent })]);
}

/** The part of `range` in which the condition holds, if it is a bound on the loop's variable. */
export function narrow(range: Iterations, condition: Condition, loop: For, analyzer: Analyzer): Iterations | undefined {
  if (condition.kind !== "compare" || condition.a.dtype !== "int32" || !isPure(condition)) return undefined;
  if (condition.op !== "lt" && condition.op !== "le") return undefined;

  // The condition is stride · v + rest ≥ 0.
  const slack = (condition.b as Index).sub(condition.a as Index).sub(condition.op === "lt" ? 1 : 0);
  const line = linearIn(slack, loop.variable);
  const stride = line && constantValue(line.stride);
  if (!line || !stride) return undefined;
  const quotient = line.rest.floorDiv(Math.abs(stride));
  const bound = analyzer.simplify(stride > 0 ? quotient.neg() : quotient.add(1));

  // Solving took no account of wrapping, so the result is proved before it is used.
  const solved = stride > 0 ? bound.le(loop.variable) : loop.variable.lt(bound);
  const within = analyzer.withRange(loop.variable, loop.min, loop.extent);
  if (!within.assuming(solved).canProve(condition) || !within.assuming(condition).canProve(solved)) return undefined;
  return stride > 0 ? { ...range, begin: range.begin.max(bound) } : { ...range, end: range.end.min(bound) };
}
