// One trial, as a database keeps it, and the keys by which it is found.

import { sha256 } from "../../../support/sha256.ts";
import type { Index, PrimFunc } from "../../../tir/mod.ts";
import { constant, isFloat, regionsOf, rewriteStmt, structuralHash } from "../../../tir/mod.ts";
import { estimate, operandsOf, reduceIters, strideAlong, volume } from "../../auto/facts.ts";
import { outlineOf } from "../../legality/outline.ts";
import type { Decisions } from "../../space/candidate.ts";

/** Hashes of a function, from the strictest to the loosest. None depends on names. */
export interface WorkloadKeys {
  readonly structure: string;
  /** With each float constant taken for any other. */
  readonly ignoreConstants: string;
  /** Of the largest reduction alone: its extents, and how it steps through its operands. */
  readonly anchor?: string;
}

/** One trial. It is plain data, and one line of a file. */
export interface TuningRecord {
  readonly format: "weft-tuning";
  readonly version: 1;
  /** The function's, for people. */
  readonly name: string;
  readonly workload: WorkloadKeys;
  /** With every option written out. */
  readonly target: string;
  readonly machine: string;
  /** The name of the remote device that measured it. */
  readonly device?: string;
  /** What the symbolic sizes were. */
  readonly sizes: Readonly<Record<string, number>>;
  /** Its ratio to the default schedule, times that schedule's time. Left out if it failed. */
  readonly ms?: number;
  readonly defaultMs: number;
  readonly error?: string;
  /** Set if the schedule was measured before. Its earlier records then no longer count. */
  readonly isRetrial?: true;
  /** The names that the trace knows the function's blocks by. */
  readonly blocks: readonly string[];
  /** As `saveTrace` writes it, but parsed. */
  readonly trace: unknown;
  readonly decisions: Decisions;
}

export const RECORD_FORMAT = { format: "weft-tuning", version: 1 } as const;

const keys = new WeakMap<PrimFunc, WorkloadKeys>();

export function keysOf(func: PrimFunc): WorkloadKeys {
  if (!keys.has(func)) {
    const body = rewriteStmt(func.body, {
      expr: (expr) => expr.kind === "const" && isFloat(expr.dtype) ? constant(2, expr.dtype) : expr,
    });
    const [structure, ignoreConstants] = [func, { ...func, body }].map((each) => structuralHash(each).slice(0, 24));
    keys.set(func, { structure, ignoreConstants, anchor: anchorKey(func) });
  }
  return keys.get(func)!;
}

function anchorKey(func: PrimFunc): string | undefined {
  const [anchor] = outlineOf(func).blocks.filter((block) => reduceIters(block).length > 0).sort((a, b) =>
    volume(b.iters) - volume(a.iters)
  );
  if (!anchor) return undefined;
  const lengthOf = (extent: Index): number | string => extent.kind === "const" ? estimate(extent) : "free";
  const accesses = [...regionsOf(anchor).stores, ...operandsOf(anchor)].map((
    access,
  ) => [access.buffer.dtype, access.buffer.isConstant, anchor.iters.map((iter) => strideAlong(access, iter))]);
  const text = JSON.stringify([anchor.iters.map(({ role, extent }) => [role, lengthOf(extent)]), accesses]);
  return sha256(new TextEncoder().encode(text)).slice(0, 24);
}

export function isRecord(value: unknown): value is TuningRecord {
  const { format, version, workload, target, machine, ms, defaultMs, blocks, sizes, decisions } = Object(
    value,
  ) as TuningRecord;
  return format === RECORD_FORMAT.format && version === RECORD_FORMAT.version && Array.isArray(blocks) &&
    [workload?.structure, target, machine, ...blocks].every((text) => typeof text === "string") &&
    [ms === undefined ? 1 : ms, defaultMs].every((time) => typeof time === "number" && time > 0) &&
    [sizes, decisions].every((each) => Object(each) === each);
}
