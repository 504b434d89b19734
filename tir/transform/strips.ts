// Loops over whole strips of a range: wide ones while they fit, and then narrow ones.

import type { StripWidths } from "../analysis/lane_count.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { ceilDiv, constantValue, select, variable } from "../build_expr.ts";
import type { Index } from "../expr.ts";
import { annotated, COLD, SETTLED } from "../loop_hints.ts";
import { type Annotations, bind, forLoop, ifStmt, isNothing, seq, type Stmt } from "../stmt.ts";
import { rewriteStmt } from "../traverse.ts";
import type { Iterations } from "./loop_range.ts";

/** How to cover a range. */
export interface StripOptions extends StripWidths {
  /** The code for `count` iterations from `first`. */
  strip(first: Index, count: number): Stmt;
  /** Whether an iteration may run twice. The last strip then moves back to end with the range, and leaves no tail. */
  readonly overlaps: boolean;
  /** Whether the body is so small that moving strips back would show, so that only the last one does. */
  readonly isSmall?: boolean;
  readonly annotations?: Annotations;
}

/** The strips, and the first iteration that they leave undone. */
export interface Strips {
  readonly code: Stmt;
  readonly done: Index;
}

/** The range must not end before it begins. */
export function stripsOver({ begin, end }: Iterations, options: StripOptions, analyzer: Analyzer): Strips {
  const { narrow, wide, strip } = options;
  const count = analyzer.simplify(end.sub(begin));
  const known = constantValue(count);
  const loop = (trips: Index, width: number, firstOf: (offset: Index) => Index): Stmt => {
    if (constantValue(trips) === 0) return seq([]);
    const step = variable("strip");
    const first = variable("first");
    const body = seq([bind(first, firstOf(step.mul(width))), strip(first, width)]);
    return annotated(forLoop(step, trips, body), { ...options.annotations, [SETTLED]: true });
  };
  const hasWide = wide > narrow || (options.overlaps && options.isSmall);
  const wideTrips = hasWide ? count.floorDiv(wide) : count.mul(0);
  const wideLoop = loop(analyzer.simplify(wideTrips), wide, (offset) => begin.add(offset));
  const rest = hasWide ? count.floorMod(wide) : count;
  const start = analyzer.simplify(begin.add(wideTrips.mul(wide)));
  const after = (code: Stmt): Stmt => isNothing(wideLoop) ? code : cold(code);
  if (!options.overlaps || (known !== undefined && known % narrow === 0)) {
    const narrowLoop = loop(rest.floorDiv(narrow), narrow, (offset) => start.add(offset));
    return { code: seq([wideLoop, after(narrowLoop)]), done: analyzer.simplify(end.sub(count.floorMod(narrow))) };
  }
  const narrowLoop = loop(ceilDiv(rest, narrow), narrow, (offset) => start.add(offset).min(end.sub(narrow)));
  const fits = count.ge(narrow);
  return { code: ifStmt(fits, seq([wideLoop, after(narrowLoop)])), done: select(fits, end, begin) };
}

function cold(code: Stmt): Stmt {
  const stmt = (it: Stmt): Stmt => it.kind === "for" && it.mode === "serial" ? annotated(it, { [COLD]: true }) : it;
  return rewriteStmt(code, { stmt });
}

/** A vectorized loop that is one vector, whatever its dtypes. */
export function inLanes(count: number, body: (lane: Index) => Stmt): Stmt {
  const lane = variable("lane");
  return annotated(forLoop(lane, count, body(lane), "vectorized"), { [SETTLED]: true });
}
