import { isPure } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { conjuncts, select, variable } from "../build_expr.ts";
import { type For, forLoop, ifStmt, isNothing, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { freshCopy } from "../substitute.ts";
import { someStmt } from "../traverse.ts";
import { narrow, over, type Range, rangeOf } from "./loop_range.ts";
import { analyzerFor } from "./simplify.ts";

/**
 * Cuts `for x: if interior(x): A else: B` into loops over the edges and one over the interior, where A is straight-line
 * code. The engine then compiles the hot loop with no branch, and with every register to itself.
 */
export function partitionLoops(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && stmt.mode === "vectorized") return stmt;
    const visited = mapChildrenIn(stmt, analyzer, visit);
    return visited.kind === "for" && visited.mode === "serial" ? partition(visited, analyzer) : visited;
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function partition(loop: For, analyzer: Analyzer): Stmt {
  const { body } = loop;
  if (body.kind !== "if" || isNothing(body.whenFalse)) return loop;
  if (someStmt(body.whenTrue, (stmt) => stmt.kind === "for" && stmt.mode === "serial")) return loop;
  const whole = rangeOf(loop);
  const solved = conjuncts(body.condition).reduce<Range | undefined>(
    (range, condition) => range && narrow(range, condition, loop, analyzer),
    whole,
  );
  if (!solved || !isPure(whole.end)) return loop;

  const begin = analyzer.simplify(solved.begin.min(whole.end).max(whole.begin));
  const end = analyzer.simplify(solved.end.max(begin));
  const interior = freshCopy(over({ ...loop, body: body.whenTrue }, { begin, end }));
  const edge = (range: Range): Stmt => over({ ...loop, body: body.whenFalse }, range);
  if (solved.begin === whole.begin) return seq([interior, edge({ begin: end, end: whole.end })]);

  // One copy of the edge code serves both sides.
  const side = variable("side");
  const isLeft = side.eq(0);
  const edges = edge({ begin: select(isLeft, whole.begin, end), end: select(isLeft, begin, whole.end) });
  return forLoop(side, 2, seq([edges, ifStmt(isLeft, interior)]));
}
