// How many iterations of a vectorized loop to run in step. Lanes follow the narrowest dtype that the loop moves: 16 for
// bytes, 8 for 16 bits, 4 for 32. Wider values then take several vectors each.

import { powerOfTwoBelow } from "../../support/numbers.ts";
import { elementCount } from "../buffer.ts";
import { constantValue } from "../build_expr.ts";
import { bytesOf, type DType, isFloat, isHalf } from "../dtype.ts";
import type { Buffer, Expr, Load, Var } from "../expr.ts";
import { countIn, LANES_HINT } from "../loop_hints.ts";
import type { For, Stmt } from "../stmt.ts";
import { childrenOf, expressionsOf, operandsOf, someExpr, someStmt, visitExprs, visitStmts } from "../traverse.ts";
import type { Divergence } from "./divergence.ts";
import { exprKey } from "./expr_key.ts";
import { buffersWritten, definedVariables, isPure, loadsIn, usesVariable } from "./uses.ts";

/** Masks grow with the number of lanes. A longer loop is strip-mined. */
export const MAX_LANES = 64;
/** A longer axis is not the channels of a pixel. */
export const MAX_CHANNELS = 4;
/** The vectors that an inner loop may keep in registers. The others of x86's sixteen are for temporaries. */
const STATE_VECTORS = 10;
/** A strip has about this many operations, so that the loop round it costs little. */
const STRIP_OPERATIONS = 24;
const MAX_STRIP_VECTORS = 4;
/** A math function is about this many operations. */
const CALL_OPERATIONS = 20;
/** With more float operations than this, four vectors for each value would no longer fit in registers. */
const MAX_WIDENED_OPERATIONS = 12;
/** With fewer operations than this for each gather, moving lanes in and out costs more than vectors save. */
const OPERATIONS_PER_GATHER = 6;

/** Counts of iterations. */
export interface StripWidths {
  /** The fewest that fill whole vectors. */
  readonly narrow: number;
  /** For all but the last few: a multiple of `narrow`. */
  readonly wide: number;
}

/** The loop over a few channels that is all of a vectorized loop's body, and is vectorized too. The two share lanes. */
export function channelLoopOf({ body }: For): For | undefined {
  if (body.kind !== "for" || body.mode !== "vectorized" || holdsVectorized(body.body)) return undefined;
  const channels = constantValue(body.extent) ?? 0;
  return channels >= 1 && channels <= MAX_CHANNELS && constantValue(body.min) === 0 ? body : undefined;
}

export function channelCount(loop: For): number {
  const channels = channelLoopOf(loop);
  return channels ? constantValue(channels.extent)! : 1;
}

export function holdsVectorized(root: Stmt): boolean {
  return someStmt(root, (stmt) => stmt.kind === "for" && stmt.mode === "vectorized");
}

export function isSerialLoop(stmt: Stmt): boolean {
  return stmt.kind === "while" || (stmt.kind === "for" && stmt.mode === "serial");
}

export function stripWidths(divergence: Divergence, vectorBytes: number): StripWidths {
  const { loop } = divergence;
  const lanes = naturalLanes(divergence, vectorBytes);
  const channels = channelCount(loop);
  const period = channels === 1 ? oddPeriodOf(loop.body, loop.variable) : 1;
  const narrow = lanes % channels === 0 ? period * lanes / channels : lanes;
  const hinted = countIn(loop, LANES_HINT);
  if (hinted) {
    const wide = Math.min(hinted, Math.floor(MAX_LANES / channels));
    return { narrow: wide % narrow === 0 ? narrow : wide, wide };
  }
  const state = stateBytes(divergence);
  const wanted = state > 0
    ? STATE_VECTORS * vectorBytes / state
    : lanes * Math.min(MAX_STRIP_VECTORS, STRIP_OPERATIONS / operationsIn(loop.body, divergence));
  return { narrow, wide: narrow * powerOfTwoBelow(Math.min(wanted, MAX_LANES) / (narrow * channels)) };
}

/** Three, if an index is divided by three, as in a flat array of pixels. Strips of whole pixels then all look alike. */
export function oddPeriodOf(body: Stmt, variable?: Var): number {
  const divides = (expr: Expr): boolean =>
    expr.kind === "binary" && /div|mod/i.test(expr.op) && constantValue(expr.b) === 3 && isPure(expr) &&
    (!variable || usesVariable(expr, variable));
  return someExpr(body, divides) ? 3 : 1;
}

/** The lanes of one vector of the narrowest dtype that is moved a vector at a time. */
export function naturalLanes(divergence: Divergence, vectorBytes: number): number {
  const packed = new Set<unknown>();
  visitExprs(divergence.loop.body, (expr) => {
    if (expr.kind === "call" && expr.op === "pack") expr.args.flatMap(loadsIn).forEach((load) => packed.add(load));
  });
  const moved = divergence.accesses.filter((access) => !packed.has(access) && divergence.moves(access));
  const regular = moved.filter((access) => !divergence.isGather(access));
  const sizes = (regular.length > 0 ? regular : moved).map(({ buffer }) => workingBytes(buffer.dtype));
  const narrowest = sizes.length > 0 ? Math.min(...sizes) : 4;
  const { body } = divergence.loop;
  // A sum over a window holds few values at a time, however long it is.
  const isWindow = channelLoopOf(divergence.loop) !== undefined || regular.every((it) => divergence.isContiguous(it));
  const holdsMany = !isWindow || someExpr(body, (expr) => expr.kind === "call" && isFloat(expr.dtype));
  const isHeavy = holdsMany && operationsIn(body, divergence, isFloat) > MAX_WIDENED_OPERATIONS;
  return Math.min(MAX_LANES / 4, vectorBytes / (isHeavy ? Math.max(narrowest, 4) : narrowest));
}

/** Half floats are computed in float32. */
function workingBytes(dtype: DType): number {
  return isHalf(dtype) ? 4 : bytesOf(dtype);
}

/** Whether there is enough arithmetic to pay for the accesses that go one lane at a time. */
export function repaysGathers(divergence: Divergence): boolean {
  const distinct = new Set(divergence.gathers.map(({ buffer, indices }) => buffer.name + indices.map(exprKey)));
  return operationsIn(divergence.loop.body, divergence) >= OPERATIONS_PER_GATHER * distinct.size;
}

/** The bytes that each lane keeps through the most demanding inner loop: its sums, and the values that it reuses. */
function stateBytes(divergence: Divergence): number {
  let most = 0;
  visitStmts(divergence.loop.body, (stmt) => {
    if (!isSerialLoop(stmt)) return;
    const written = buffersWritten(stmt);
    const inner = definedVariables(stmt);
    const isReused = (load: Load): boolean =>
      divergence.varies(load) && !written.has(load.buffer) && !usesVariable(load, inner);
    const reused = new Map(loadsIn(stmt).filter(isReused).map((load) => [exprKey(load), workingBytes(load.dtype)]));
    const held = (buffer: Buffer): number => {
      const elements = divergence.privates.has(buffer) ? constantValue(elementCount(buffer)) ?? 1 : 1;
      return elements * workingBytes(buffer.dtype);
    };
    most = Math.max(most, [...reused.values(), ...[...written].map(held)].reduce((a, b) => a + b, 0));
  });
  return most;
}

/** The loads and operations on values that each lane does for itself, once loops are unrolled. */
function operationsIn(stmt: Stmt, divergence: Divergence, counts: (dtype: DType) => boolean = () => true): number {
  const inExpr = (expr: Expr): number => {
    if (!divergence.varies(expr) || expr.kind === "var") return 0;
    if (expr.kind === "load") return Number(counts(expr.dtype) && !divergence.privates.has(expr.buffer));
    const own = expr.kind === "call" && isFloat(expr.dtype) ? CALL_OPERATIONS : 1;
    return operandsOf(expr).reduce((sum, operand) => sum + inExpr(operand), counts(expr.dtype) ? own : 0);
  };
  const values = stmt.kind === "store" ? [stmt.value] : expressionsOf(stmt);
  const own = values.reduce((sum, value) => sum + inExpr(value), 0);
  const inner = childrenOf(stmt).reduce((sum, child) => sum + operationsIn(child, divergence, counts), 0);
  return own + inner * (stmt.kind === "for" && stmt.mode === "unrolled" ? constantValue(stmt.extent) ?? 1 : 1);
}
