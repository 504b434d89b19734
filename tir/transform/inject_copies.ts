// Finds the loops that do nothing but copy neighbouring elements, however they were split, unrolled or vectorized.

import { isPure, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { linearIn, minus, toPolynomial } from "../arith/polynomial.ts";
import { allOf, constantValue, extractLane, int32, load } from "../build_expr.ts";
import { bytesOf } from "../dtype.ts";
import type { Buffer, Condition, Index } from "../expr.ts";
import { type For, ifStmt, type PrimFunc, type Stmt, type Store } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { fitsRegisters } from "./roll_tile.ts";
import { analyzerFor } from "./simplify.ts";

/** Code that copies `count` elements, provided that each of its loops runs. */
interface Run {
  readonly to: Buffer;
  readonly from: Buffer;
  /** The first index in `to`, and in `from`. */
  readonly starts: readonly Index[];
  readonly count: Index;
  readonly loopsRun: readonly Condition[];
}

/** Replaces each nest that copies at least `leastBytes` by a `copy`. Where sizes decide that, it tests when it runs. */
export function injectCopies(func: PrimFunc, leastBytes: number): PrimFunc {
  function visit(stmt: Stmt, analyzer: Analyzer): Stmt {
    const run = stmt.kind === "for" ? runOf(stmt) : undefined;
    // Registers have no address.
    if (!run || [run.to, run.from].some((it) => !it.viewOf && !func.params.includes(it) && fitsRegisters(it))) {
      return mapChildrenIn(stmt, analyzer, visit);
    }
    const { to, from, starts: [toIndex, fromIndex], count, loopsRun } = run;
    const isLong = analyzer.simplify(allOf([...loopsRun, count.ge(Math.ceil(leastBytes / bytesOf(to.dtype)))]));
    return ifStmt(isLong, { kind: "copy", to, toIndex, from: load(from, [fromIndex]), count }, stmt);
  }
  return { ...func, body: visit(func.body, analyzerFor(func)) };
}

function runOf(stmt: Stmt): Run | undefined {
  if (stmt.kind === "store") return runOfStore(stmt);
  if (stmt.kind === "for") return runOfLoop(stmt);
  if (stmt.kind !== "seq" || stmt.body.length === 0) return undefined;
  return stmt.body.slice(1).reduce((run, next) => run && joined(run, runOf(next)), runOf(stmt.body[0]));
}

function runOfStore({ buffer: to, indices, value }: Store): Run | undefined {
  if (value.kind !== "load" || value.buffer === to) return undefined;
  const ends = [indices[0], value.indices[0]];
  const isContiguous = (index: Index): boolean =>
    isPure(index) && (index.lanes === 1 || (index.kind === "ramp" && constantValue(index.stride) === 1));
  if (!ends.every(isContiguous)) return undefined;
  const starts = ends.map((index) => extractLane(index, 0));
  return { to, from: value.buffer, starts, count: int32(value.lanes), loopsRun: [] };
}

function joined(first: Run, second: Run | undefined): Run | undefined {
  if (second?.to !== first.to || second.from !== first.from) return undefined;
  if (!first.starts.every((start, i) => areEqual(start.add(first.count), second.starts[i]))) return undefined;
  return { ...first, count: first.count.add(second.count), loopsRun: [...first.loopsRun, ...second.loopsRun] };
}

function runOfLoop({ variable, min, extent, mode, body }: For): Run | undefined {
  const isOnOneThread = mode === "serial" || mode === "unrolled" || mode === "vectorized";
  const run = isOnOneThread && isPure(min) && isPure(extent) ? runOf(body) : undefined;
  if (!run || [run.count, ...run.loopsRun].some((part) => usesVariable(part, variable))) return undefined;
  const strides = run.starts.map((start) => linearIn(start, variable)?.stride);
  if (!strides.every((stride) => stride && areEqual(stride, run.count))) return undefined;
  const starts = run.starts.map((start) => substitute(start, new Map([[variable, min]])));
  return { ...run, starts, count: run.count.mul(extent), loopsRun: [...run.loopsRun, extent.gt(0)] };
}

function areEqual(a: Index, b: Index): boolean {
  const { terms, constant } = minus(toPolynomial(a), toPolynomial(b));
  return terms.length === 0 && constant === 0;
}
