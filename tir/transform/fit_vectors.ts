// Cuts each vectorized loop into loops whose lanes suit its dtypes. A short loop of known length is a tile, and is
// unrolled. Any other is a run, which has a copy of its body for each kind of iteration:
//
//   vectorized x in 0..w:                      for strip in …: vectorized lane in 0..64: B[x] = A[x - 1]
//     B[x] = A[max(x - 1, 0)]                  for strip in …: vectorized lane in 0..16: B[x] = A[x - 1]
//                                              for x in the edges and the tail:          B[x] = A[max(x - 1, 0)]
//
// So a run of any length, 1 included, does no more work than its iterations need.

import { Divergence } from "../analysis/divergence.ts";
import { guardsOf } from "../analysis/guards.ts";
import {
  channelCount,
  channelLoopOf,
  holdsVectorized,
  isSerialLoop,
  naturalLanes,
  type StripWidths,
  stripWidths,
} from "../analysis/lane_count.ts";
import { buffersRead, buffersWritten, isPure, nodeCount, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { summaryOf } from "../arith/summary.ts";
import { allOf, constantValue, isLeaf, select, variable } from "../build_expr.ts";
import type { Condition, Expr, Index, Var } from "../expr.ts";
import { annotated, COLD, countIn, hasNote, LANES_HINT, SETTLED } from "../loop_hints.ts";
import { bind, type For, forLoop, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { freshCopy } from "../substitute.ts";
import { rewriteStmt, someExpr, someStmt } from "../traverse.ts";
import { interiorOf } from "./interior.ts";
import { type Iterations, iterationsOf, narrow, over, withPureBounds } from "./loop_range.ts";
import { analyzerFor, simplifyStmt } from "./simplify.ts";
import { stripsOver } from "./strips.ts";

/** Past this many vectors a vectorized loop stays a loop. */
const MAX_TILE_VECTORS = 8;
/** An edge of up to this many iterations is left to scalar code. */
const MAX_THIN_EDGE = 16;
/** How many times a thick edge is cut again, as the pieces of a concatenation are, before it is left to masks. */
const MAX_CUTS = 3;
const MAX_SMALL_NODES = 60;
/** In a larger scalar copy, unrolled loops are rolled up again. */
const MAX_UNROLLED_EDGE_NODES = 100;

export function fitVectors(func: PrimFunc, vectorBytes: number): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind !== "for" || stmt.mode !== "vectorized") return mapChildrenIn(stmt, analyzer, visit);
    if (hasNote(stmt, SETTLED)) return stmt;
    if (obstacleTo(stmt)) return mapChildrenIn({ ...stmt, mode: "serial" }, analyzer, visit);
    return withPureBounds(stmt, (loop) => fit(loop, analyzer, vectorBytes));
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

/** Why a vectorized loop will run serially, and what to change. */
export function obstacleTo(loop: For): string | undefined {
  if (holdsVectorized((channelLoopOf(loop) ?? loop).body)) return "it holds another vectorized loop. Keep only one";
  return new Divergence(loop).obstacle;
}

function fit(loop: For, analyzer: Analyzer, vectorBytes: number): Stmt {
  const divergence = new Divergence(loop);
  const lanes = naturalLanes(divergence, vectorBytes);
  if (isTile(loop, lanes)) return tile(loop, lanes);
  const run = new Run(loop, stripWidths(divergence, vectorBytes), canOverlap(divergence), analyzer);
  return run.code();
}

export function isTile(loop: For, lanes: number): boolean {
  const extent = constantValue(loop.extent) ?? Infinity;
  if (channelLoopOf(loop) || countIn(loop, LANES_HINT)) return false;
  // A body with loops or sums of its own is too large to repeat.
  const isPlain = !someStmt(loop.body, (stmt) => isSerialLoop(stmt) || stmt.kind === "allocate");
  return extent <= lanes || (extent <= MAX_TILE_VECTORS * lanes && isPlain);
}

/** Guards stay where they are, for `versionTiles`. */
function tile(loop: For, lanes: number): Stmt {
  const extent = Math.max(0, constantValue(loop.extent)!);
  const step = variable(loop.variable.name);
  const whole = forLoop(
    step,
    Math.floor(extent / lanes),
    strip(loop, loop.min.add(step.mul(lanes)), lanes),
    "unrolled",
  );
  const rest = extent % lanes;
  return seq([...extent >= lanes ? [whole] : [], ...rest > 0 ? [strip(loop, loop.min.add(extent - rest), rest)] : []]);
}

/** One vectorized loop for `count` iterations from `first`, with the channels of each side by side. */
function strip(loop: For, first: Index, count: number): Stmt {
  const lane = variable("lane");
  const inner = channelLoopOf(loop);
  const channels = channelCount(loop);
  const values = new Map<Var, Expr>([[loop.variable, first.add(lane.floorDiv(channels))]]);
  if (inner) values.set(inner.variable, lane.floorMod(channels));
  return forLoop(lane, count * channels, freshCopy((inner ?? loop).body, values), "vectorized");
}

/** An iteration that reads what the loop writes must run once. One that divides its variable needs aligned strips. */
function canOverlap({ loop, privates }: Divergence): boolean {
  const read = buffersRead(loop.body);
  if ([...buffersWritten(loop.body)].some((buffer) => read.has(buffer) && !privates.has(buffer))) return false;
  return !someExpr(loop.body, (expr) => {
    const divides = expr.kind === "binary" && (expr.op === "floorDiv" || expr.op === "floorMod");
    return divides && expr.b.kind === "const" && isPure(expr) && usesVariable(expr, loop.variable);
  });
}

class Run {
  readonly #code: Stmt[] = [];
  /** What the strips leave to scalar code. */
  readonly #leftOver: Iterations[] = [];

  constructor(
    private readonly loop: For,
    private readonly widths: StripWidths,
    private readonly overlaps: boolean,
    private analyzer: Analyzer,
  ) {}

  code(): Stmt {
    const { loop } = this;
    const inside = this.analyzer.withRange(loop.variable, loop.min, loop.extent);
    const guards = guardsOf(loop.body, inside).filter((guard) => this.#isBound(guard));
    const busy = this.#assuming(loop, guards);
    const whole = iterationsOf(loop);
    this.#cut(busy, this.#where(whole, guards), MAX_CUTS);
    return seq([...this.#code, this.#scalarCopy(busy)]);
  }

  #cut(loop: For, range: Iterations, cuts: number): void {
    const leavesRoom = (bound: Condition): boolean => {
      const part = narrow(range, bound, this.loop, this.analyzer);
      return part !== undefined && !this.#isThin(part);
    };
    const bounds = cuts > 0 ? interiorOf(over(loop, range), this.analyzer).filter(leavesRoom) : [];
    if (bounds.length === 0) return this.#strips(loop, range);
    const interior = this.#where(range, bounds);
    this.#strips(this.#assuming(loop, bounds), interior);
    for (const edge of [{ begin: range.begin, end: interior.begin }, { begin: interior.end, end: range.end }]) {
      if (this.#isThin(edge)) {
        this.#leftOver.push(edge);
        continue;
      }
      const simpler = this.#assuming(loop, [edge.begin.le(loop.variable), loop.variable.lt(edge.end)]);
      this.#cut(simpler, edge, nodeCount(simpler.body) < nodeCount(loop.body) ? cuts - 1 : 0);
    }
  }

  #strips(loop: For, range: Iterations): void {
    const { narrow: width } = this.widths;
    const count = constantValue(this.analyzer.simplify(range.end.sub(range.begin)));
    const overlaps = this.overlaps && count === undefined;
    const isSmall = nodeCount(loop.body) <= MAX_SMALL_NODES;
    const options = {
      ...this.widths,
      overlaps,
      isSmall,
      strip: (first: Index, lanes: number) => strip(loop, first, lanes),
    };
    const { code, done } = stripsOver(range, options, this.analyzer);
    this.#code.push(code);
    if (count === undefined) this.#leftOver.push({ begin: done, end: range.end });
    else if (count % width > 0) this.#code.push(strip(loop, done, count % width));
  }

  /** One copy serves every range. */
  #scalarCopy(loop: For): Stmt {
    const ranges = this.#leftOver.filter(({ begin, end }) => !this.analyzer.canProve(end.le(begin)));
    if (ranges.length === 0) return seq([]);
    const side = variable("side");
    const pick = (end: keyof Iterations): Index =>
      ranges.map((range) => range[end]).reduceRight((later, bound, i) => select(side.eq(i), bound, later));
    const rolls = nodeCount(loop.body) > MAX_UNROLLED_EDGE_NODES;
    const scalar = rewriteStmt(freshCopy(over(loop, { begin: pick("begin"), end: pick("end") })), {
      stmt(stmt) {
        if (stmt.kind !== "for" || (stmt.mode === "unrolled" && !rolls)) return stmt;
        return annotated({ ...stmt, mode: "serial" }, { [SETTLED]: true, [COLD]: true });
      },
    });
    return ranges.length === 1 ? scalar : annotated(forLoop(side, ranges.length, scalar), { [SETTLED]: true });
  }

  #isThin({ begin, end }: Iterations): boolean {
    return this.analyzer.canProve(end.sub(begin).le(MAX_THIN_EDGE));
  }

  #isBound(condition: Condition): boolean {
    return narrow(iterationsOf(this.loop), condition, this.loop, this.analyzer) !== undefined;
  }

  /** The part of a range in which the conditions hold. It lies within the range even if it is empty. */
  #where(range: Iterations, conditions: readonly Condition[]): Iterations {
    const solved = conditions.reduce((part, condition) => narrow(part, condition, this.loop, this.analyzer)!, range);
    const begin = this.#named(
      solved.begin === range.begin ? range.begin : solved.begin.min(range.end).max(range.begin),
    );
    return { begin, end: this.#named(solved.end.max(begin)) };
  }

  #named(bound: Index): Index {
    const value = this.analyzer.simplify(bound);
    if (isLeaf(value) || summaryOf(value).nodes <= 3) return value;
    const named = variable("bound");
    this.#code.push(bind(named, value));
    this.analyzer = this.analyzer.withLet(named, value);
    return named;
  }

  #assuming(loop: For, conditions: readonly Condition[]): For {
    if (conditions.length === 0) return loop;
    const inside = this.analyzer.withRange(loop.variable, loop.min, loop.extent).assuming(allOf(conditions));
    return { ...loop, body: simplifyStmt(loop.body, inside) };
  }
}
