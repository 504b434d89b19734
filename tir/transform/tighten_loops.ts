import { isPure, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { linearIn } from "../arith/polynomial.ts";
import { allOf, conjuncts, constantValue } from "../build_expr.ts";
import type { Condition, Index, Var } from "../expr.ts";
import { type For, ifStmt, isNothing, type PrimFunc, type Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { analyzerFor } from "./simplify.ts";

/**
 * Moves a guard that covers a whole loop body out of the loop, or into its bounds:
 * `for k in 0..8: if ko * 8 + k < n: …` becomes `for k in 0..min(8, n - ko * 8): …`.
 */
export function tightenLoops(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer, lanes: ReadonlySet<Var>): Stmt {
    const inner = stmt.kind === "for" && stmt.mode === "vectorized" ? new Set([...lanes, stmt.variable]) : lanes;
    const visited = mapChildrenIn(stmt, analyzer, (child, known) => visit(child, known, inner));
    return visited.kind === "for" ? tighten(visited, analyzer, lanes) : visited;
  }
  return { ...func, body: visit(func.body, analyzerFor(func), new Set()) };
}

function tighten(loop: For, analyzer: Analyzer, lanes: ReadonlySet<Var>): Stmt {
  const { body } = loop;
  if (body.kind !== "if" || !isNothing(body.whenFalse)) return loop;
  const outside: Condition[] = [];
  const inside: Condition[] = [];
  let range: Range = { begin: loop.min, end: loop.min.add(loop.extent) };
  let narrowed = false;

  for (const condition of conjuncts(body.condition)) {
    const invariant = asInvariant(condition, loop, analyzer);
    // Tiles need constant extents, and the lanes of a vector must agree on an inner loop's.
    const canNarrow = (loop.mode === "serial" || loop.mode === "parallel") && !usesVariable(condition, lanes);
    const smaller = !invariant && canNarrow ? narrow(range, condition, loop, analyzer) : undefined;
    if (invariant) outside.push(invariant);
    else if (smaller) [range, narrowed] = [smaller, true];
    else inside.push(condition);
  }

  const bounds = narrowed ? { min: range.begin, extent: range.end.sub(range.begin) } : {};
  return ifStmt(allOf(outside), { ...loop, ...bounds, body: ifStmt(allOf(inside), body.whenTrue) });
}

/** The condition without the loop's variable, if it comes out the same in every iteration. */
function asInvariant(condition: Condition, loop: For, analyzer: Analyzer): Condition | undefined {
  if (!isPure(condition)) return undefined;
  if (!usesVariable(condition, loop.variable)) return condition;
  const first = substitute(condition, new Map([[loop.variable, loop.min]]));
  const within = analyzer.withRange(loop.variable, loop.min, loop.extent);
  return within.assuming(first).canProve(condition) && within.assuming(condition).canProve(first) ? first : undefined;
}

interface Range {
  readonly begin: Index;
  readonly end: Index;
}

function narrow(range: Range, condition: Condition, loop: For, analyzer: Analyzer): Range | undefined {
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
