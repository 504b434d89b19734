// Vector accesses whose lanes are not neighbours become whole vectors and shuffles, where together they cover memory
// densely enough. The three channels of interleaved pixels are three loads:
//
//   r = A[ramp(p, 3, 16)]            a0 = A[ramp(p, 1, 16)]; a1 = …; a2 = …
//   g = A[ramp(p + 1, 3, 16)]        r = shuffle(a0, a1, a2, [0, 3, 6, …]); g = …
//
// Where the lanes are whole rows apart, each row is a vector, and the shuffles are a transpose. Nothing is read before
// the first element or after the last that was read anyway, and nothing else is written.

import { exprKey } from "../analysis/expr_key.ts";
import { fromLanes, isContiguous, type Lane, layoutOf } from "../analysis/lanes.ts";
import { buffersRead, buffersWritten, isPure, usesVariable } from "../analysis/uses.ts";
import { fromPolynomial, toPolynomial } from "../arith/polynomial.ts";
import { letExpr, load, ramp, shuffle, variable } from "../build_expr.ts";
import { bytesOf } from "../dtype.ts";
import type { Buffer, Expr, Index, Load, Var } from "../expr.ts";
import { type Bind, bind, type PrimFunc, seq, statementsOf, type Stmt, type Store, store } from "../stmt.ts";
import { mapChildren, mapOperands, withOperands } from "../traverse.ts";

/** A lane's element: `column` elements after the start of a row. */
interface Cell {
  readonly row: number;
  readonly column: number;
}

/** An access, apart from what it shares with the others of its group. */
interface Footprint {
  /** Accesses with the same key have the same rows. */
  readonly key: string;
  rowStart(row: number): Index;
  readonly places: readonly Cell[];
}

/** Neighbouring elements that one access moves. */
interface Chunk extends Cell {
  readonly length: number;
}

export function coalesceAccesses(func: PrimFunc, vectorBytes: number): PrimFunc {
  const visit = (stmt: Stmt): Stmt => {
    const run = statementsOf(stmt).map((child) => mapChildren(child, visit));
    return seq(new LoadCoalescer(vectorBytes).rewrite(coalesceStores(run)));
  };
  return { ...func, body: visit(func.body) };
}

function footprintOf(buffer: Buffer, index: Index): Footprint | undefined {
  if (isContiguous(index) || !isPure(index)) return undefined;
  const { base, stride, offsets, gathered } = layoutOf(index);
  if (gathered) return undefined;
  const { terms, constant } = toPolynomial(base);
  const start = fromPolynomial({ terms, constant: 0 });
  return {
    key: exprKey(load(buffer, [start])) + (stride ? exprKey(stride) : ""),
    rowStart: (row) => stride ? start.add(stride.mul(row)) : start,
    places: offsets.map((offset, lane) => ({ row: stride ? lane : 0, column: constant + offset })),
  };
}

/** The columns of each row, in order and without repeats. */
function columnsByRow(footprints: readonly Footprint[]): Map<number, number[]> {
  const rows = new Map<number, Set<number>>();
  for (const { row, column } of footprints.flatMap(({ places }) => places)) {
    rows.set(row, (rows.get(row) ?? new Set()).add(column));
  }
  return new Map([...rows].map(([row, columns]) => [row, [...columns].sort((a, b) => a - b)]));
}

function indexOf({ row, column, length }: Chunk, { rowStart }: Footprint): Index {
  return ramp(rowStart(row).add(column), 1, length);
}

/** Merges stores that together write whole stretches. They move down to the last of them, past nothing that sees it. */
function coalesceStores(run: readonly Stmt[]): Stmt[] {
  const result: Stmt[][] = run.map((stmt) => [stmt]);
  const open = new Map<Buffer, { position: number; footprint: Footprint }[]>();
  function close(buffer: Buffer): void {
    const group = open.get(buffer) ?? [];
    open.delete(buffer);
    const stores = group.map(({ position }) => run[position] as Store);
    const values = stores.map(({ value }) => variable("value", value.dtype, value.lanes));
    const merged = mergedStores(buffer, group.map(({ footprint }) => footprint), values);
    if (!merged) return;
    group.forEach(({ position }, i) => result[position] = [bind(values[i], stores[i].value)]);
    result[group.at(-1)!.position].push(...merged);
  }
  run.forEach((stmt, position) => {
    const footprint = stmt.kind === "store" ? footprintOf(stmt.buffer, stmt.indices[0]) : undefined;
    if (open.size > 0) {
      const isSimple = stmt.kind === "store" || stmt.kind === "bind";
      const seen = isSimple ? [...buffersRead(stmt)] : [...open.keys()];
      seen.forEach(close);
    }
    if (stmt.kind !== "store") return;
    if (open.get(stmt.buffer)?.[0].footprint.key !== footprint?.key) close(stmt.buffer);
    if (footprint) open.set(stmt.buffer, [...open.get(stmt.buffer) ?? [], { position, footprint }]);
  });
  [...open.keys()].forEach(close);
  return result.flat();
}

function mergedStores(buffer: Buffer, footprints: readonly Footprint[], values: readonly Var[]): Stmt[] | undefined {
  const chunks: Chunk[] = [];
  for (const [row, columns] of columnsByRow(footprints)) {
    let start = 0;
    columns.forEach((column, i) => {
      if (columns[i + 1] === column + 1) return;
      chunks.push({ row, column: columns[start], length: i + 1 - start });
      start = i + 1;
    });
  }
  const lanes = new Map<string, Lane>();
  footprints.forEach(({ places }, i) => {
    places.forEach(({ row, column }, lane) => lanes.set(`${row},${column}`, { vector: values[i], lane }));
  });
  if (chunks.length === 0 || 2 * chunks.length > lanes.size) return undefined;
  return chunks.map((chunk) => {
    const sources = Array.from({ length: chunk.length }, (_, i) => lanes.get(`${chunk.row},${chunk.column + i}`)!);
    return store(buffer, [indexOf(chunk, footprints[0])], fromLanes(sources));
  });
}

/** Loads that are sure to be evaluated, with no store to their buffer between them. */
interface LoadGroup {
  readonly footprints: Footprint[];
  chunks?: readonly Chunk[];
  readonly loaded: Map<Chunk, Var>;
}

class LoadCoalescer {
  readonly #groups = new Map<string, LoadGroup>();
  readonly #branches = new Map<Expr, Expr>();

  constructor(private readonly vectorBytes: number) {}

  rewrite(run: readonly Stmt[]): readonly Stmt[] {
    const scanned = this.#scan(run, (original, footprint, group) => {
      group.footprints.push(footprint);
      return original;
    });
    if (this.#groups.size === 0) return scanned;
    return this.#scan(run, (original, footprint, group, before) => {
      group.chunks ??= this.#cover(group.footprints, original.buffer);
      if (group.chunks.length === 0) return laneByLane(original, footprint);
      return fromLanes(footprint.places.map(({ row, column }) => {
        const chunk = group.chunks!.find((it) =>
          it.row === row && it.column <= column && column < it.column + it.length
        )!;
        if (!group.loaded.has(chunk)) {
          group.loaded.set(chunk, variable(original.buffer.name.toLowerCase(), original.dtype, chunk.length));
          before.push(bind(group.loaded.get(chunk)!, load(original.buffer, [indexOf(chunk, footprint)])));
        }
        return { vector: group.loaded.get(chunk)!, lane: column - chunk.column };
      }));
    });
  }

  /** Offers each load whose lanes are not neighbours. What is pushed on `before` goes ahead of its statement. */
  #scan(
    run: readonly Stmt[],
    replace: (original: Load, footprint: Footprint, group: LoadGroup, before: Stmt[]) => Expr,
  ): Stmt[] {
    const result: Stmt[] = [];
    const versions = new Map<Buffer, number>();
    const letBound = new Set<Var>();
    let fences = 0;
    const eager = (expr: Expr): Expr => {
      // The code generator loads a packed word whole.
      if (expr.kind === "call" && expr.op === "pack") return expr;
      if (expr.kind === "let") letBound.add(expr.variable);
      if (expr.kind === "ifThenElse") {
        const [whenTrue, whenFalse] = [expr.whenTrue, expr.whenFalse].map((value) => this.#inBranch(value));
        return withOperands(expr, [eager(expr.condition), whenTrue, whenFalse]);
      }
      const footprint = expr.kind === "load" ? footprintOf(expr.buffer, expr.indices[0]) : undefined;
      if (expr.kind !== "load" || !footprint || usesVariable(expr, letBound)) return mapOperands(expr, eager);
      const key = `${fences},${versions.get(expr.buffer) ?? 0}:${footprint.key}`;
      if (!this.#groups.has(key)) this.#groups.set(key, { footprints: [], loaded: new Map() });
      return replace(expr, footprint, this.#groups.get(key)!, result);
    };
    for (const stmt of run) {
      const isSimple = stmt.kind === "store" || stmt.kind === "bind";
      const rewritten = isSimple ? mapChildren(stmt, (child) => child, eager) : stmt;
      result.push(rewritten);
      // A later load may be in range only because a check before it has passed.
      if (!isSimple) fences++;
      if (isSimple) buffersWritten(stmt).forEach((buffer) => versions.set(buffer, (versions.get(buffer) ?? 0) + 1));
    }
    return result;
  }

  /** A value that may not be evaluated has loads of its own. */
  #inBranch(value: Expr): Expr {
    if (value.lanes === 1) return value;
    let result = this.#branches.get(value);
    if (!result) {
      const binds = new LoadCoalescer(this.vectorBytes).rewrite([bind(variable("t", value.dtype), value)]) as Bind[];
      result = binds.slice(0, -1).reduceRight((body, it) => letExpr(it.variable, it.value, body), binds.at(-1)!.value);
      this.#branches.set(value, result);
    }
    return result;
  }

  /** Vectors that hold all the places, or none if loading lane by lane takes no more steps. */
  #cover(footprints: readonly Footprint[], { dtype }: Buffer): Chunk[] {
    const width = this.vectorBytes / bytesOf(dtype);
    const chunks: Chunk[] = [];
    let places = 0;
    for (const [row, columns] of columnsByRow(footprints)) {
      places += columns.length;
      const end = columns.at(-1)! + 1;
      const length = Math.min(width, end - columns[0]);
      let covered = -Infinity;
      for (const column of columns) {
        if (column < covered) continue;
        chunks.push({ row, column: Math.min(column, end - length), length });
        covered = column + length;
      }
    }
    return 2 * chunks.length <= places ? chunks : [];
  }
}

/** Offsets that are constants belong in the addresses, and not in a vector. */
function laneByLane(original: Load, { rowStart, places }: Footprint): Expr {
  if (original.indices[0].kind === "ramp") return original;
  return shuffle(places.map(({ row, column }) => load(original.buffer, [rowStart(row).add(column)])));
}
