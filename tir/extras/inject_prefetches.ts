import { definedVariables, isPure, usesVariable } from "../analysis/uses.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { linearIn, polynomialKey, toPolynomial } from "../arith/polynomial.ts";
import { constantValue, extractLane } from "../build_expr.ts";
import { bytesOf } from "../dtype.ts";
import type { Buffer, Index } from "../expr.ts";
import { type For, type Prefetch, type PrimFunc, seq, type Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { childrenOf, expressionsOf, rewriteStmt, someStmt, visitExprs } from "../traverse.ts";

const LINE_BYTES = 64;
/** For one buffer in one iteration. More would push out what is still in use. */
const MAX_LINES = 32;

/**
 * Starts the body of each loop that is annotated `prefetch: distance` with a prefetch of the cache lines that the
 * iteration so far ahead will read. They are straight-line code, so a target that drops them is left with the loop as it
 * was.
 */
export function injectPrefetches(func: PrimFunc): PrimFunc {
  if (!someStmt(func.body, (stmt) => stmt.kind === "for" && stmt.annotations?.prefetch !== undefined)) return func;
  return { ...func, body: rewriteStmt(func.body, { stmt: (stmt) => stmt.kind === "for" ? inject(stmt) : stmt }) };
}

function inject(loop: For): For {
  const { prefetch: distance, ...annotations } = loop.annotations ?? {};
  if (typeof distance !== "number" || distance !== (distance | 0) || distance < 1) return loop;
  const ahead = new Map([[loop.variable, loop.variable.add(distance)]]);
  const inner = definedVariables(loop.body);
  const lines = new Map<Buffer, Map<string, Prefetch>>();

  for (const { buffer, index, loops } of readsIn(loop.body, [], new Set())) {
    if (!isPure(index) || !usesVariable(index, loop.variable)) continue;
    const known = lines.get(buffer) ?? lines.set(buffer, new Map()).get(buffer)!;
    const perLine = LINE_BYTES / bytesOf(buffer.dtype);
    for (const point of sweep(index, loops, perLine).filter((point) => isPure(point) && !usesVariable(point, inner))) {
      const { terms, constant } = toPolynomial(point);
      const line = polynomialKey({ terms, constant: Math.floor(constant / perLine) });
      if (known.has(line) || known.size === MAX_LINES) continue;
      known.set(line, { kind: "prefetch", buffer, indices: [new Analyzer().simplify(substitute(point, ahead))] });
    }
  }
  const prefetches = [...lines.values()].flatMap((known) => [...known.values()]);
  return { ...loop, annotations, body: seq([...prefetches, loop.body]) };
}

/** The first lane of a load, and the loops round it. */
interface Read {
  readonly buffer: Buffer;
  readonly index: Index;
  readonly loops: readonly For[];
}

/** The reads of buffers that are there before the statement runs. */
function readsIn(stmt: Stmt, loops: readonly For[], local: Set<Buffer>): Read[] {
  if (stmt.kind === "allocate") local.add(stmt.buffer);
  const reads: Read[] = [];
  for (const root of expressionsOf(stmt)) {
    visitExprs(root, (expr) => {
      if (expr.kind !== "load" || local.has(expr.buffer)) return;
      reads.push({ buffer: expr.buffer, index: extractLane(expr.indices[0], 0), loops });
    });
  }
  const inner = stmt.kind === "for" ? [...loops, stmt] : loops;
  return [...reads, ...childrenOf(stmt).flatMap((child) => readsIn(child, inner, local))];
}

/** The first values that an index takes as the loops run, about one to a line. */
function sweep(index: Index, loops: readonly For[], perLine: number): Index[] {
  return loops.reduceRight((points, { variable, min, extent }) => {
    if (!usesVariable(points[0], variable)) return points;
    const stride = linearIn(points[0], variable)?.stride;
    const step = Math.max(1, Math.floor(perLine / Math.abs((stride && constantValue(stride)) || perLine)));
    const count = Math.max(1, Math.min(MAX_LINES, Math.ceil(new Analyzer().interval(extent).max / step)));
    const values = Array.from({ length: count }, (_, i) => new Map([[variable, min.add(i * step)]]));
    return values.flatMap((value) => points.map((point) => substitute(point, value))).slice(0, MAX_LINES);
  }, [index]);
}
