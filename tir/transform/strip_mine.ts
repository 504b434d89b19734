import { ceilDiv, constantValue, variable } from "../build_expr.ts";
import { type For, forLoop, ifStmt, type PrimFunc, type Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { rewriteStmt } from "../traverse.ts";
import { withPureBounds } from "./loop_range.ts";

/** Past this many vectors a vectorized loop stays a loop. */
const MAX_UNROLLED_VECTORS = 8;

/** Cuts each vectorized loop, whatever its extent, into vectorized loops of exactly `lanes` iterations. */
export function stripMine(func: PrimFunc, lanes: number): PrimFunc {
  const stmt = (stmt: Stmt): Stmt =>
    stmt.kind === "for" && stmt.mode === "vectorized" ? withPureBounds(stmt, (loop) => cut(loop, lanes)) : stmt;
  return { ...func, body: rewriteStmt(func.body, { stmt }) };
}

function cut(loop: For, lanes: number): Stmt {
  const extent = constantValue(loop.extent) ?? Infinity;
  if (extent < lanes) return { ...loop, mode: "unrolled" };
  const strip = variable(loop.variable.name);
  const lane = variable("lane");
  const position = strip.mul(lanes).add(lane);
  const body = substitute(loop.body, new Map([[loop.variable, loop.min.add(position)]]));
  const vector = forLoop(lane, lanes, ifStmt(position.lt(loop.extent), body), "vectorized");
  const mode = extent <= lanes * MAX_UNROLLED_VECTORS ? "unrolled" : "serial";
  return forLoop(strip, ceilDiv(loop.extent, lanes), vector, mode);
}
