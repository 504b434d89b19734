import { guardsOf } from "../analysis/guards.ts";
import { isPure, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { allOf, conjuncts } from "../build_expr.ts";
import type { Condition, Var } from "../expr.ts";
import { type For, ifStmt, isNothing, type PrimFunc, type Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { iterationsOf, narrow, over } from "./loop_range.ts";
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
  if (body.kind !== "if" || !isNothing(body.whenFalse)) return withoutIdleIterations(loop, analyzer, lanes);
  const outside: Condition[] = [];
  const inside: Condition[] = [];
  let range = iterationsOf(loop);
  let narrowed = false;

  for (const condition of conjuncts(body.condition)) {
    const invariant = asInvariant(condition, loop, analyzer);
    const smaller = !invariant && canNarrow(loop, condition, lanes)
      ? narrow(range, condition, loop, analyzer)
      : undefined;
    if (invariant) outside.push(invariant);
    else if (smaller) [range, narrowed] = [smaller, true];
    else inside.push(condition);
  }

  return ifStmt(allOf(outside), { ...narrowed ? over(loop, range) : loop, body: ifStmt(allOf(inside), body.whenTrue) });
}

/** Tiles need constant extents, and the lanes of a vector must agree on an inner loop's. */
function canNarrow({ mode }: For, condition: Condition, lanes: ReadonlySet<Var>): boolean {
  return (mode === "serial" || mode === "parallel") && !usesVariable(condition, lanes);
}

/** Tiles keep their guards, but the loop round them can stop where those fail for their first elements. */
function withoutIdleIterations(loop: For, analyzer: Analyzer, lanes: ReadonlySet<Var>): For {
  if (loop.mode !== "serial" && loop.mode !== "parallel") return loop;
  const within = analyzer.withRange(loop.variable, loop.min, loop.extent);
  return guardsOf(loop.body, within).reduce((current, guard) => {
    const helps = usesVariable(guard, loop.variable) && canNarrow(loop, guard, lanes) && !within.canProve(guard);
    const range = helps ? narrow(iterationsOf(current), guard, current, analyzer) : undefined;
    return range ? over(current, range) : current;
  }, loop);
}

/** The condition without the loop's variable, if it comes out the same in every iteration. */
function asInvariant(condition: Condition, loop: For, analyzer: Analyzer): Condition | undefined {
  if (!isPure(condition)) return undefined;
  if (!usesVariable(condition, loop.variable)) return condition;
  const first = substitute(condition, new Map([[loop.variable, loop.min]]));
  const within = analyzer.withRange(loop.variable, loop.min, loop.extent);
  return within.assuming(first).canProve(condition) && within.assuming(condition).canProve(first) ? first : undefined;
}
