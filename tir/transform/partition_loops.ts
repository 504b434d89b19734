// Cuts a loop into loops over its edges and one over its interior, where its conditions need no test.

import { holdsVectorized, isSerialLoop } from "../analysis/lane_count.ts";
import { definedVariables, isPure, nodeCount, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { extremeOf } from "../arith/extreme.ts";
import { allOf, select, variable } from "../build_expr.ts";
import type { Condition, Index } from "../expr.ts";
import { COLD, hasNote, SETTLED } from "../loop_hints.ts";
import { type For, forLoop, ifStmt, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { freshCopy } from "../substitute.ts";
import { someStmt } from "../traverse.ts";
import { interiorInequalities } from "./interior.ts";
import { type Iterations, iterationsOf, narrow, over } from "./loop_range.ts";
import { analyzerFor, simplifyStmt } from "./simplify.ts";

/** A larger loop is left for those inside it to partition. */
const MAX_NODES = 4000;

/**
 * Partitions each serial loop by the guards, padding tests and clamps in it that bound its variable. Only the interior
 * is partitioned further, so the code grows by one copy for each loop of a nest.
 */
export function partitionLoops(func: PrimFunc): PrimFunc {
  /** `lanes` is the vectorized loop round the statement, if there is one. */
  function visit(stmt: Stmt, analyzer: Analyzer, lanes?: For): Stmt {
    if (stmt.kind === "for" && hasNote(stmt, COLD) && !lanes && !holdsVectorized(stmt)) return stmt;
    const isOpen = stmt.kind === "for" && stmt.mode === "serial" && !hasNote(stmt, SETTLED);
    const conditions = isOpen ? boundsIn(stmt, analyzer, lanes) : [];
    if (stmt.kind !== "for" || conditions.length === 0) {
      const inner = stmt.kind === "for" && stmt.mode === "vectorized" ? stmt : lanes;
      return mapChildrenIn(stmt, analyzer, (child, known) => visit(child, known, inner));
    }
    const inside = analyzer.withRange(stmt.variable, stmt.min, stmt.extent).assuming(allOf(conditions));
    return cut(stmt, conditions, visit(simplifyStmt(stmt.body, inside), inside, lanes), stmt.body, analyzer);
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

/** The conditions of the interior that bound the loop's variable, and that do not hold throughout. */
function boundsIn(loop: For, analyzer: Analyzer, lanes: For | undefined): Condition[] {
  if (nodeCount(loop) > MAX_NODES) return [];
  const inner = definedVariables(loop.body);
  const within = analyzer.withRange(loop.variable, loop.min, loop.extent);
  // Outside the innermost loop, a clamp is evaluated too seldom to be worth a copy.
  const isInnermost = !someStmt(loop.body, isSerialLoop);
  const inequalities = interiorInequalities(loop.body).filter(({ isClamp }) => isInnermost || !isClamp);
  const bounds = inequalities.flatMap(({ a, b }) => lanes ? inEveryLane(a.sub(b), lanes, within) : [a.le(b)]);
  return bounds.filter((bound) =>
    !usesVariable(bound, inner) && !within.canProve(bound) && narrow(iterationsOf(loop), bound, loop, analyzer)
  );
}

/** Between lanes, only a condition that would need a mask is worth a copy. */
function inEveryLane(excess: Index, lanes: For, analyzer: Analyzer): Condition[] {
  if (!isPure(excess) || !usesVariable(excess, lanes.variable)) return [];
  const worst = extremeOf(excess, new Map([[lanes.variable, lanes]]), "max", analyzer);
  return worst ? [worst.le(0)] : [];
}

/** Runs `inside` where all the conditions hold and `outside` elsewhere, in the loop's own order. */
function cut(loop: For, conditions: readonly Condition[], inside: Stmt, outside: Stmt, analyzer: Analyzer): Stmt {
  const whole = iterationsOf(loop);
  const solved = conditions.reduce<Iterations | undefined>(
    (range, condition) => range && narrow(range, condition, loop, analyzer),
    whole,
  );
  if (!solved || !isPure(whole.end)) return loop;

  const begin = analyzer.simplify(solved.begin.min(whole.end).max(whole.begin));
  const end = analyzer.simplify(solved.end.max(begin));
  const interior = freshCopy(over({ ...loop, body: inside }, { begin, end }));
  const edge = (range: Iterations): Stmt => over({ ...loop, body: outside }, range);
  if (solved.begin === whole.begin) return seq([interior, edge({ begin: end, end: whole.end })]);

  // One copy of the edge code serves both sides.
  const side = variable("side");
  const isLeft = side.eq(0);
  const edges = edge({ begin: select(isLeft, whole.begin, end), end: select(isLeft, begin, whole.end) });
  return forLoop(side, 2, seq([edges, ifStmt(isLeft, interior)]));
}
