// A running sum of integers, or a running extreme, takes one step in a vector for each doubling of its lanes:
//
//   for i in 0..n:           for strip in …:
//     total += A[i]            v = A[…]; v += v moved up 1 lane; v += v moved up 2 lanes; …; v += total
//     B[i] = total             B[…] = v; total = the last lane of v

import { accumulationOf, neutralElementOf, roundsWhenRegrouped } from "../analysis/accumulations.ts";
import { carriesDependence } from "../analysis/dependence.ts";
import { Divergence } from "../analysis/divergence.ts";
import { sameExprs } from "../analysis/expr_key.ts";
import { repaysGathers } from "../analysis/lane_count.ts";
import {
  buffersRead,
  buffersWritten,
  definedVariables,
  isPure,
  loadsIn,
  storesIn,
  usesVariable,
} from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { buffer as newBuffer } from "../buffer.ts";
import { binary, constantValue, load } from "../build_expr.ts";
import type { Binary, BinaryOp, Buffer, Expr, Index, Load, Var } from "../expr.ts";
import { COLD, hasNote, INNER_LOOP, SETTLED } from "../loop_hints.ts";
import { allocate, type For, ifStmt, type PrimFunc, seq, statementsOf, type Stmt, type Store, store } from "../stmt.ts";
import { freshCopy, redirectAccesses, substitute } from "../substitute.ts";
import { rewriteExpr, someStmt } from "../traverse.ts";
import { iterationsOf, over, withPureBounds } from "./loop_range.ts";
import { analyzerFor } from "./simplify.ts";
import { inLanes, stripsOver } from "./strips.ts";

/** Handing the total on takes several cycles, so a strip is several vectors long. */
const LANES = 16;

/** A loop in which `total = total op term`, and the rest of whose body only reads the total. */
interface Scan {
  readonly loop: For;
  readonly total: Load;
  readonly op: BinaryOp;
  readonly term: Expr;
  readonly before: Stmt;
  readonly after: Stmt;
}

export function vectorizeScans(func: PrimFunc): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    if (stmt.kind === "for" && stmt.mode === "vectorized") return stmt;
    if (stmt.kind !== "for" || !isCandidate(stmt)) return mapChildrenIn(stmt, analyzer, visit);
    const { loop, wrap } = withTotalInVariable(stmt, analyzer) ?? { loop: stmt, wrap: (code: Stmt) => code };
    const scan = scanOf(loop, analyzer);
    return scan ? wrap(withPureBounds(loop, (pure) => spread({ ...scan, loop: pure }, analyzer))) : stmt;
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function isCandidate(loop: For): boolean {
  return loop.mode === "serial" && hasNote(loop, INNER_LOOP) && (constantValue(loop.extent) ?? Infinity) >= LANES &&
    !someStmt(loop.body, ({ kind }) => kind === "for" || kind === "while" || kind === "assert");
}

/** Turns `S[t] = S[t - 1] op x` into `total = total op x; S[t] = total`. `wrap` gives the total its first value. */
function withTotalInVariable(loop: For, analyzer: Analyzer): { loop: For; wrap(code: Stmt): Stmt } | undefined {
  const { body, variable, min, extent } = loop;
  if (body.kind !== "store" || ![min, extent, ...body.indices].every(isPure)) return undefined;
  const [previous, ...others] = loadsIn(body).filter(({ buffer }) => buffer === body.buffer);
  const earlier = body.indices.map((index) =>
    analyzer.simplify(substitute(index, new Map([[variable, variable.sub(1)]])))
  );
  const isLastWritten = previous && sameExprs(previous.indices.map((it) => analyzer.simplify(it)), earlier);
  // Inside a branch, the read might be out of range in the first iteration.
  const isCertain = body.value.kind === "binary" && (body.value.a === previous || body.value.b === previous);
  if (!isLastWritten || !isCertain || others.length > 0) return undefined;
  const total = newBuffer("total", body.buffer.dtype, [], "local");
  const update = store(total, [], rewriteExpr(body.value, (expr) => expr === previous ? load(total, []) : expr));
  const start = store(total, [], substitute(previous, new Map([[variable, min]])));
  return {
    loop: { ...loop, body: seq([update, { ...body, value: load(total, []) }]) },
    wrap: (code) => ifStmt(extent.gt(0), allocate(total, seq([start, code]))),
  };
}

function scanOf(loop: For, analyzer: Analyzer): Scan | undefined {
  const stmts = statementsOf(loop.body);
  const moving = definedVariables(loop);
  const isFixed = ({ indices }: Store): boolean => indices.every((it) => isPure(it) && !usesVariable(it, moving));
  const position = stmts.findIndex((stmt) => stmt.kind === "store" && isFixed(stmt));
  const update = position >= 0 ? accumulationOf(stmts[position] as Store) : undefined;
  if (!update || roundsWhenRegrouped(update) || update.store.value.kind !== "binary") return undefined;
  const { buffer, indices, value: { a, b } } = update.store as Store & { value: Binary };
  const [total, term] = a.kind === "load" && a.buffer === buffer ? [a, b] : [b, a];
  const written = buffersWritten(loop);
  const isTermFree = ![...buffersRead(term)].some((it) => written.has(it)) &&
    !usesVariable(term, definedVariables(loop.body));
  if (total.kind !== "load" || total.buffer !== buffer || !isTermFree) return undefined;

  const rest = seq(stmts.toSpliced(position, 1));
  const readsOnlyTotal = loadsIn(rest).every((it) => it.buffer !== buffer || sameExprs(it.indices, indices));
  if (!readsOnlyTotal || buffersWritten(rest).has(buffer) || storesIn(rest).length === 0) return undefined;
  const others = new Divergence({ ...loop, body: rest });
  const isRegular = storesIn(rest).every((it) => !others.isGather(it)) && repaysGathers(new Divergence(loop));
  if (others.obstacle || !isRegular || carriesDependence(others, analyzer)) return undefined;
  return {
    loop,
    total,
    op: update.op,
    term,
    before: seq(stmts.slice(0, position)),
    after: seq(stmts.slice(position + 1)),
  };
}

function spread(scan: Scan, analyzer: Analyzer): Stmt {
  const { loop } = scan;
  const range = iterationsOf({ ...loop, extent: analyzer.simplify(loop.extent.max(0)) });
  const annotations = { ...loop.annotations, [INNER_LOOP]: false };
  const options = {
    narrow: LANES,
    wide: LANES,
    overlaps: false,
    annotations,
    strip: (first: Index) => strip(scan, first),
  };
  const { code, done } = stripsOver(range, options, analyzer);
  return seq([
    code,
    freshCopy({ ...over(loop, { begin: done, end: range.end }), annotations: { [SETTLED]: true, [COLD]: true } }),
  ]);
}

/** Each step has a buffer whose upper half holds its lanes, and whose lower half holds what comes before them. */
function strip({ loop, total, op, term, before, after }: Scan, first: Index): Stmt {
  const steps: Buffer[] = [];
  const code: Stmt[] = [];
  const previous = (lane: Index, distance = 0): Expr => load(steps.at(-1)!, [lane.add(LANES - distance)]);
  function step(lower: Expr, upper: (lane: Index) => Expr): void {
    const buffer = newBuffer("scan", total.dtype, [2 * LANES], "local");
    code.push(inLanes(LANES, (lane) => store(buffer, [lane], lower)));
    code.push(inLanes(LANES, (lane) => store(buffer, [lane.add(LANES)], upper(lane))));
    steps.push(buffer);
  }
  const at = (lane: Index): Map<Var, Expr> => new Map([[loop.variable, first.add(lane)]]);
  const identity = neutralElementOf(op, total.dtype);
  step(identity, (lane) => freshCopy(term, at(lane)));
  for (let distance = 1; distance < LANES; distance *= 2) {
    step(identity, (lane) => binary(op, previous(lane, distance), previous(lane)));
  }
  step(total, (lane) => binary(op, total, previous(lane)));
  const totals = steps.at(-1)!;
  code.push(inLanes(LANES, (lane) => {
    const reading = (stmt: Stmt, offset: number): Stmt =>
      redirectAccesses(
        stmt,
        ({ buffer }) => buffer === total.buffer ? { buffer: totals, indices: [lane.add(offset)] } : undefined,
      );
    return freshCopy(seq([reading(before, LANES - 1), reading(after, LANES)]), at(lane));
  }));
  code.push(store(total.buffer, total.indices, load(totals, [2 * LANES - 1])));
  return steps.reduce((body, buffer) => allocate(buffer, body), seq(code));
}
