// A loop that accumulates keeps a partial result in each lane, and joins them at the end:
//
//   for k in 0..n: S[i] += A[k]        for strip in …: vectorized lane in 0..16: P[lane] += A[strip * 16 + lane]
//                                      S[i] += the lanes of P, joined by halves
//                                      for k in the tail: S[i] += A[k]

import { powerOfTwoBelow } from "../../support/numbers.ts";
import { accumulationOf, accumulationsOf, neutralElementOf, roundsWhenRegrouped } from "../analysis/accumulations.ts";
import { Divergence } from "../analysis/divergence.ts";
import { hasEffects } from "../analysis/effects.ts";
import { exprKey } from "../analysis/expr_key.ts";
import { guardsOf } from "../analysis/guards.ts";
import { isInRange } from "../analysis/in_range.ts";
import { holdsVectorized, MAX_LANES, naturalLanes, repaysGathers, type StripWidths } from "../analysis/lane_count.ts";
import { reducesOver } from "../analysis/loop_roles.ts";
import { iterValues } from "../analysis/regions.ts";
import { storesIn, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { buffer as newBuffer } from "../buffer.ts";
import { allOf, binary, conjuncts, constantValue, int32, load, select, variable } from "../build_expr.ts";
import { bytesOf, isInt } from "../dtype.ts";
import type { Buffer, Condition, Expr, Index, Var } from "../expr.ts";
import { COLD, countIn, hasNote, INNER_LOOP, PARTIAL_SUMS, PARTIALS_HINT, SETTLED } from "../loop_hints.ts";
import { allocate, bind, type Block, type For, ifStmt, type PrimFunc, seq, type Stmt, store } from "../stmt.ts";
import { type Access, freshCopy, redirectAccesses, substitute } from "../substitute.ts";
import { visitStmts } from "../traverse.ts";
import { iterationsOf, over, withPureBounds } from "./loop_range.ts";
import { dissolveBlocks, hoistInits } from "./lower_blocks.ts";
import { analyzerFor } from "./simplify.ts";
import { inLanes, stripsOver } from "./strips.ts";
import { unrollIn } from "./unroll.ts";

/** Enough independent sums to hide the latency of an addition. */
export const PARTIAL_VECTORS = 4;
/** A shorter loop would spend more on joining lanes than it saves. */
const MIN_EXTENT = 8;
/** The same for a combiner of several steps, such as argmax. */
const MIN_COMBINED_EXTENT = 16;

/** A loop of plain statements that folds values into a few elements. */
interface Reduction {
  readonly loop: For;
  readonly targets: readonly Access[];
  readonly identities: readonly Expr[];
  combine(left: readonly Expr[], right: readonly Expr[]): Expr[];
  /** Where this fails, the loop does nothing, and its targets may be out of range. */
  readonly guard: Condition;
  /** Whether all are sums of integers, which may move between lanes. */
  readonly isIntegerSum: boolean;
  readonly minExtent: number;
}

/** Finds sums, products and extremes in plain loops, by their form. */
export function vectorizeReductions(func: PrimFunc, vectorBytes: number): PrimFunc {
  return spreadAll(func, vectorBytes, accumulating);
}

/** Takes any other combiner from its block, so it comes before blocks are lowered. */
export function vectorizeCombiners(func: PrimFunc, vectorBytes: number): PrimFunc {
  const blocks = new Map<string, Block>();
  visitStmts(func.body, (loop) => {
    const block = loop.kind === "for" && hasNote(loop, PARTIALS_HINT) ? loop.body : undefined;
    if (block?.kind === "block" && block.init && block.combiner && !isPlain(block)) blocks.set(block.name, block);
  });
  if (blocks.size === 0) return func;
  return spreadAll({ ...func, body: hoistInits(func.body) }, vectorBytes, (loop) => {
    const block = loop.body.kind === "block" && hasNote(loop, PARTIALS_HINT) ? blocks.get(loop.body.name) : undefined;
    return block && combining(loop, block);
  });
}

/** Whether `vectorizeReductions` will know the block's reduction by its form. */
export function isPlain({ body }: Block): boolean {
  return storesIn(body).every(accumulationOf);
}

function spreadAll(
  func: PrimFunc,
  vectorBytes: number,
  find: (loop: For, analyzer: Analyzer) => Reduction | undefined,
): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && (stmt.mode === "vectorized" || stmt.intrinsic)) return stmt;
    const loop = mapChildrenIn(stmt, analyzer, visit);
    const isMarked = loop.kind === "for" && (hasNote(loop, PARTIALS_HINT) || hasNote(loop, INNER_LOOP));
    if (!isMarked || loop.mode !== "serial" || holdsVectorized(loop) || hasEffects(loop)) return loop;
    const found = find(loop, analyzer);
    if (!found || (constantValue(loop.extent) ?? Infinity) < found.minExtent) return loop;
    const divergence = new Divergence(found.loop);
    if (!repaysGathers(divergence)) return loop;
    const widths = widthsOf(found, divergence, vectorBytes);
    return withPureBounds(found.loop, (pure) => spread({ ...found, loop: pure }, widths, analyzer));
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function accumulating(original: For, analyzer: Analyzer): Reduction | undefined {
  const loop = { ...original, body: unrollIn(original.body) };
  const all = accumulationsOf(new Divergence(loop));
  if (!all || (!hasNote(loop, PARTIALS_HINT) && all.some(roundsWhenRegrouped))) return undefined;
  const inside = analyzer.withRange(loop.variable, loop.min, loop.extent);
  const guard = allOf(guardsOf(loop.body, inside).filter((it) => !usesVariable(it, loop.variable)));
  const distinct = [...new Map(all.map((it) => [keyOf(it.store), it])).values()];
  const targets = distinct.map((it) => it.store);
  if (!targets.every((target) => isInRange(target, analyzer.assuming(guard)))) return undefined;
  return {
    loop,
    targets,
    identities: distinct.map((it) => neutralElementOf(it.op, it.store.buffer.dtype)),
    combine: (left, right) => distinct.map(({ op }, i) => binary(op, left[i], right[i])),
    guard,
    isIntegerSum: distinct.every((it) => it.op === "add" && isInt(it.store.buffer.dtype)),
    minExtent: MIN_EXTENT,
  };
}

function combining(loop: For, block: Block): Reduction | undefined {
  const inits = storesIn(substitute(block.init!, iterValues(block)));
  const { left, right, results } = block.combiner!;
  const combine = (lefts: readonly Expr[], rights: readonly Expr[]): Expr[] => {
    const values = new Map<Var, Expr>(left.flatMap((_, i) => [[left[i], lefts[i]], [right[i], rights[i]]] as const));
    return results.map((result) => freshCopy(result, values));
  };
  const guard = allOf(conjuncts(block.predicate).filter((it) => !usesVariable(it, loop.variable)));
  if (!reducesOver(block, loop)) return undefined;
  return {
    loop: { ...loop, body: dissolveBlocks(loop.body) },
    targets: inits,
    identities: inits.map(({ value }) => value),
    combine,
    guard,
    isIntegerSum: false,
    minExtent: MIN_COMBINED_EXTENT,
  };
}

function widthsOf(
  { loop, targets, isIntegerSum }: Reduction,
  divergence: Divergence,
  vectorBytes: number,
): StripWidths {
  const narrow = naturalLanes(divergence, vectorBytes);
  const bytes = targets.reduce((sum, { buffer }) => sum + bytesOf(buffer.dtype), 0);
  const wanted = (countIn(loop, PARTIALS_HINT) ?? PARTIAL_VECTORS) * vectorBytes / bytes;
  // Narrow integers are added in pairs, so they fill fewer vectors than their count suggests.
  const paired = isIntegerSum ? 2 * narrow : 0;
  const longest = Math.min(MAX_LANES, (constantValue(loop.extent) ?? Infinity) / 2);
  return { narrow, wide: narrow * powerOfTwoBelow(Math.min(Math.max(wanted, paired), longest) / narrow) };
}

function keyOf({ buffer, indices }: Access): string {
  return exprKey(load(buffer, indices));
}

function spread(reduction: Reduction, { narrow, wide }: StripWidths, analyzer: Analyzer): Stmt {
  const { loop, targets, identities, guard } = reduction;
  const partials = targets.map(({ buffer }) => newBuffer(`${buffer.name}_partial`, buffer.dtype, [wide], "local"));
  const partialOf = new Map(targets.map((target, i) => [keyOf(target), partials[i]]));
  const strip = (first: Index, count: number): Stmt =>
    inLanes(count, (lane) => {
      const body = redirectAccesses(loop.body, (access) => {
        const partial = partialOf.get(keyOf(access));
        return partial && { buffer: partial, indices: [lane] };
      });
      return freshCopy(body, new Map([[loop.variable, first.add(lane)]]));
    });
  const range = iterationsOf({ ...loop, extent: analyzer.simplify(loop.extent.max(0)) });
  const annotations = { ...loop.annotations, [INNER_LOOP]: false, [PARTIAL_SUMS]: reduction.isIntegerSum };
  const { code, done } = stripsOver(range, { narrow, wide, strip, overlaps: false, annotations }, analyzer);
  const start = inLanes(wide, (lane) => seq(partials.map((partial, i) => store(partial, [lane], identities[i]))));
  const vectors = partials.reduce<Stmt>(
    (body, it) => allocate(it, body),
    seq([start, code, join(reduction, partials, wide)]),
  );
  const isLong = loop.extent.ge(Math.max(narrow, reduction.minExtent));
  const tail = over(loop, { begin: select(isLong, done, range.begin), end: range.end });
  return ifStmt(
    guard,
    seq([ifStmt(isLong, vectors), freshCopy({ ...tail, annotations: { [SETTLED]: true, [COLD]: true } })]),
  );
}

function join({ targets, combine }: Reduction, partials: readonly Buffer[], lanes: number): Stmt {
  const at = (lane: Index): Access[] => partials.map((buffer) => ({ buffer, indices: [lane] }));
  function fold(into: readonly Access[], from: readonly Access[]): Stmt {
    const [left, right] = [into, from].map((side) => side.map(({ buffer, indices }) => load(buffer, indices)));
    // Every result is computed from the old values, before any is stored.
    const binds = combine(left, right).map((value) => bind(variable("joined", value.dtype), value));
    return seq([...binds, ...into.map(({ buffer, indices }, i) => store(buffer, indices, binds[i].variable))]);
  }
  const steps: Stmt[] = [];
  for (let half = lanes / 2; half >= 1; half /= 2) {
    steps.push(inLanes(half, (lane) => fold(at(lane), at(lane.add(half)))));
  }
  return seq([...steps, fold(targets, at(int32(0)))]);
}
