// A loop that accumulates keeps a partial result in each lane, and joins them at the end:
//
//   for k in 0..n: S[i] += A[k]        for strip in …: vectorized lane in 0..16: P[lane] += A[strip * 16 + lane]
//                                      S[i] += the lanes of P, joined by halves
//                                      for k in the tail: S[i] += A[k]

import { type Accumulation, accumulationsOf, identityOf, roundsWhenRegrouped } from "../analysis/accumulations.ts";
import { Divergence } from "../analysis/divergence.ts";
import { hasEffects } from "../analysis/effects.ts";
import { exprKey } from "../analysis/expr_key.ts";
import { guardsOf } from "../analysis/guards.ts";
import { isInRange } from "../analysis/in_range.ts";
import {
  holdsVectorized,
  MAX_LANES,
  naturalLanes,
  powerOfTwoBelow,
  repaysGathers,
  type StripWidths,
} from "../analysis/lane_count.ts";
import { usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { buffer as newBuffer } from "../buffer.ts";
import { allOf, binary, constantValue, load } from "../build_expr.ts";
import { bytesOf, isInt } from "../dtype.ts";
import type { Buffer, Condition, Expr, Index } from "../expr.ts";
import { countIn, hasNote, INNER_LOOP, PARTIAL_SUMS, PARTIALS_HINT, SETTLED } from "../loop_hints.ts";
import { allocate, type For, ifStmt, type PrimFunc, seq, type Stmt, store } from "../stmt.ts";
import { type Access, freshCopy, redirectAccesses } from "../substitute.ts";
import { over, rangeOf, withPureBounds } from "./loop_range.ts";
import { analyzerFor } from "./simplify.ts";
import { inLanes, stripsOver } from "./strips.ts";
import { unrollIn } from "./unroll.ts";

/** Enough independent sums to hide the latency of an addition. */
export const PARTIAL_VECTORS = 4;
/** A shorter loop of known length would spend more on joining lanes than it saves. */
const MIN_EXTENT = 8;

export function vectorizeReductions(func: PrimFunc, vectorBytes: number): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && stmt.mode === "vectorized") return stmt;
    const loop = mapChildrenIn(stmt, analyzer, visit);
    const plan = loop.kind === "for" ? planReduction(loop, analyzer, vectorBytes) : undefined;
    return plan ? withPureBounds(plan.loop, (pure) => spread({ ...plan, loop: pure }, analyzer)) : loop;
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

/** How a loop's accumulations are spread over lanes. */
export interface ReductionPlan extends StripWidths {
  readonly loop: For;
  /** One for each element that is accumulated. */
  readonly targets: readonly Accumulation[];
  /** Where this fails, the loop does nothing, and its elements may be out of range. */
  readonly guard: Condition;
}

export function planReduction(original: For, analyzer: Analyzer, vectorBytes: number): ReductionPlan | undefined {
  const hinted = countIn(original, PARTIALS_HINT);
  if (original.mode !== "serial" || (!hinted && !hasNote(original, INNER_LOOP))) return undefined;
  if ((constantValue(original.extent) ?? Infinity) < MIN_EXTENT) return undefined;
  if (holdsVectorized(original) || hasEffects(original)) return undefined;
  const loop = { ...original, body: unrollIn(original.body) };
  const divergence = new Divergence(loop);
  const all = accumulationsOf(divergence);
  if (!all || (!hinted && all.some(roundsWhenRegrouped)) || !repaysGathers(divergence)) return undefined;

  const inside = analyzer.withRange(loop.variable, loop.min, loop.extent);
  const guard = allOf(guardsOf(loop.body, inside).filter((it) => !usesVariable(it, loop.variable)));
  const targets = [...new Map(all.map((target) => [keyOf(target.store), target])).values()];
  if (!targets.every((target) => isInRange(target.store, analyzer.assuming(guard)))) return undefined;
  const narrow = naturalLanes(divergence, vectorBytes);
  const bytes = targets.reduce((sum, target) => sum + bytesOf(target.store.buffer.dtype), 0);
  const wanted = (hinted ?? PARTIAL_VECTORS) * vectorBytes / bytes;
  // Narrow integers are added in pairs, so they fill fewer vectors than their count suggests.
  const pairing = targets.every(({ op, store }) => op === "add" && isInt(store.buffer.dtype)) ? 2 * narrow : 0;
  const longest = Math.min(MAX_LANES, (constantValue(loop.extent) ?? Infinity) / 2);
  const wide = narrow * powerOfTwoBelow(Math.min(Math.max(wanted, pairing), longest) / narrow);
  return { loop, targets, guard, narrow, wide };
}

function keyOf({ buffer, indices }: Access): string {
  return exprKey(load(buffer, indices));
}

function spread({ loop, targets, guard, narrow, wide }: ReductionPlan, analyzer: Analyzer): Stmt {
  const partials = new Map<string, Buffer>(targets.map(({ store: at }) => {
    return [keyOf(at), newBuffer(`${at.buffer.name}_partial`, at.buffer.dtype, [wide], "local")];
  }));
  const strip = (first: Index, count: number): Stmt =>
    inLanes(count, (lane) => {
      const body = redirectAccesses(loop.body, (access) => {
        const partial = partials.get(keyOf(access));
        return partial && { buffer: partial, indices: [lane] };
      });
      return freshCopy(body, new Map([[loop.variable, first.add(lane)]]));
    });
  const range = rangeOf({ ...loop, extent: analyzer.simplify(loop.extent.max(0)) });
  const annotations = { ...loop.annotations, [INNER_LOOP]: false, [PARTIAL_SUMS]: true };
  const { code, done } = stripsOver(range, { narrow, wide, strip, overlaps: false, annotations }, analyzer);
  const each = (make: (target: Accumulation, partial: Buffer) => Stmt): Stmt[] =>
    targets.map((target) => make(target, partials.get(keyOf(target.store))!));
  const vectors = seq([
    ...each(({ op }, partial) => inLanes(wide, (lane) => store(partial, [lane], identityOf(op, partial.dtype)))),
    code,
    ...each((target, partial) => join(target, partial, wide)),
  ]);
  const allocated = [...partials.values()].reduce<Stmt>((body, partial) => allocate(partial, body), vectors);
  const tail = { ...over(loop, { begin: done, end: range.end }), annotations: { [SETTLED]: true } };
  return ifStmt(guard, seq([ifStmt(loop.extent.ge(narrow), allocated), freshCopy(tail)]));
}

function join({ store: { buffer, indices }, op }: Accumulation, partial: Buffer, lanes: number): Stmt {
  const steps: Stmt[] = [];
  for (let half = lanes / 2; half >= 1; half /= 2) {
    const joined = (lane: Index): Expr => binary(op, load(partial, [lane]), load(partial, [lane.add(half)]));
    steps.push(inLanes(half, (lane) => store(partial, [lane], joined(lane))));
  }
  return seq([...steps, store(buffer, indices, binary(op, load(buffer, indices), load(partial, [0])))]);
}
