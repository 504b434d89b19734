// Where trials are kept, and how a build finds a schedule among them.

import type { Target } from "../../../targets/mod.ts";
import type { PrimFunc } from "../../../tir/mod.ts";
import { outlineOf } from "../../legality/outline.ts";
import { Schedule } from "../../schedule.ts";
import { drawCandidate } from "../../space/candidate.ts";
import { type Part, toFunction } from "../../space/part.ts";
import { defaultSpace } from "../../space/spaces.ts";
import { loadTrace } from "../../trace/json.ts";
import type { Trace, TraceInstruction } from "../../trace/trace.ts";
import { keysOf, type TuningRecord, type WorkloadKeys } from "./record.ts";
import { thisMachine } from "./this_machine.ts";

/** A schedule that a database has for a function. */
export interface Found {
  readonly trace: Trace;
  /** If that function itself was measured. */
  readonly ms?: number;
}

/** Keeps trials, and gives the best schedule for a function. */
export interface Database {
  /** Oldest first. */
  records(): readonly TuningRecord[];
  /** Keeps a record for good before it returns. */
  commit(record: TuningRecord): void | Promise<void>;
  find(func: PrimFunc, target: Target): Found | undefined;
}

/** Options of a database. */
export interface DatabaseOptions {
  /** The loosest likeness by which a record may serve a function. By default, "structure". */
  readonly match?: keyof WorkloadKeys;
  /** Is told of each record that is skipped. By default, `console.warn`. */
  readonly onWarning?: (message: string) => void;
}

/** What {@link query} selects by. */
export interface Query extends Pick<DatabaseOptions, "match"> {
  readonly func?: PrimFunc;
  readonly target?: Target;
  readonly machine?: string;
  /** How many to give. By default, all. */
  readonly top?: number;
}

const MATCHES = ["structure", "ignoreConstants", "anchor"] as const;

/** Those that no later remeasurement has replaced, in their old order. */
export function standing(records: readonly TuningRecord[]): TuningRecord[] {
  const remeasured = new Set<string>();
  const keyOf = ({ workload, target, machine, sizes, trace }: TuningRecord): string =>
    JSON.stringify([workload.structure, target, machine, sizes, trace]);
  return records.toReversed().filter((record) => {
    if (remeasured.size > 0 && remeasured.has(keyOf(record))) return false;
    if (record.isRetrial) remeasured.add(keyOf(record));
    return true;
  }).reverse();
}

/** The trials that ran right, quickest first. A schedule that had a remeasurement is given with that time alone. */
export function query(
  database: Pick<Database, "records">,
  { func, target, machine, match = "structure", top }: Query = {},
): TuningRecord[] {
  const key = func && keysOf(func)[match];
  const targetText = target && String(target);
  const selected = database.records().filter((record) =>
    (!func || (key !== undefined && record.workload[match] === key)) &&
    record.target === (targetText ?? record.target) && record.machine === (machine ?? record.machine)
  );
  return standing(selected).filter(({ ms }) => ms !== undefined).sort((a, b) => a.ms! - b.ms!).slice(0, top);
}

/** The `top` quickest records of each function, target, machine and sizes, in their old order. */
export function pruned(records: readonly TuningRecord[], top: number): TuningRecord[] {
  const counts = new Map<string, number>();
  const kept = new Set(
    query({ records: () => records }).filter(({ workload, target, machine, sizes }) => {
      const key = JSON.stringify([workload.structure, target, machine, sizes]);
      return counts.set(key, (counts.get(key) ?? 0) + 1).get(key)! <= top;
    }),
  );
  return records.filter((record) => kept.has(record));
}

/** The record's trace for a function like its own, whatever its blocks are called. Throws if it does not apply. */
export function replayed(record: TuningRecord, func: PrimFunc): Schedule {
  const names = outlineOf(func).blocks.map(({ name }) => name);
  // Stages that a schedule adds are named after those that they serve.
  const renamed = (name: string): string => {
    const [stem] = record.blocks.filter((old) => name === old || name.startsWith(`${old}_`)).sort((a, b) =>
      b.length - a.length
    );
    return stem === undefined ? name : names[record.blocks.indexOf(stem)] + name.slice(stem.length);
  };
  const instructions = loadTrace(JSON.stringify(record.trace)).instructions.map((each): TraceInstruction =>
    each.name === "getBlock" ? { ...each, args: [renamed(String(each.args[0]))] } : each
  );
  const sch = new Schedule(func);
  sch.replay({ instructions });
  return sch;
}

/** A schedule for another machine or other options is still right, and is likely good if it has threads just when this does. */
function distance(record: TuningRecord, target: Target, machine: string): number {
  if (record.target === String(target)) return record.machine === machine ? 0 : 1;
  const threads = Number(/ -threads=(\d+)/.exec(record.target)?.[1] ?? 1);
  return record.target.split(" ")[0] === target.kind && threads > 1 === Number(target.options.threads ?? 1) > 1
    ? 2
    : Infinity;
}

/** How a database of records finds a schedule. */
export function finder(
  records: Database["records"],
  { match = "structure", onWarning = console.warn }: DatabaseOptions,
): Database["find"] {
  if (!MATCHES.includes(match)) throw new TypeError(`A database's match is one of ${MATCHES.join(", ")}`);
  const skipped = new WeakSet<TuningRecord>();
  const machine = thisMachine();
  return (func, target) => {
    for (const likeness of MATCHES.slice(0, MATCHES.indexOf(match) + 1)) {
      const near = query({ records }, { func, match: likeness }).map((record) => ({
        record,
        far: distance(record, target, machine),
      }))
        .filter(({ record, far }) => far < Infinity && !skipped.has(record))
        .sort((a, b) => a.far - b.far || a.record.ms! / a.record.defaultMs - b.record.ms! / b.record.defaultMs);
      for (const { record } of near) {
        try {
          // Under another epilogue the stages differ, so only the decisions carry over.
          const schedule = likeness === "anchor"
            ? drawCandidate(func, target, defaultSpace, record.decisions)
            : replayed(record, func);
          if (schedule) return { trace: schedule.trace, ms: likeness === "structure" ? record.ms : undefined };
        } catch (error) {
          skipped.add(record);
          onWarning(
            `A record for "${func.name}" no longer applies, and is skipped: ${(error as Error).message.split("\n")[0]}`,
          );
        }
      }
    }
  };
}

/** A database that lasts as long as the program. */
export function memoryDatabase(start: readonly TuningRecord[] = [], options: DatabaseOptions = {}): Database {
  const kept = [...start];
  return { records: () => kept, commit: (record) => void kept.push(record), find: finder(() => kept, options) };
}

function joined(databases: readonly Database[], find: Database["find"]): Database {
  return {
    records: () => databases.flatMap((each) => each.records()),
    commit: (record) => databases[0].commit(record),
    find,
  };
}

/** Gives the quickest schedule that any of them has. New records go to the first. */
export function unionDatabase(...databases: readonly Database[]): Database {
  return joined(
    databases,
    (func, target) =>
      databases.flatMap((each) => each.find(func, target) ?? []).sort((a, b) =>
        (a.ms ?? Number.MAX_VALUE) - (b.ms ?? Number.MAX_VALUE)
      )[0],
  );
}

/** Gives the schedule of the first that has one. New records go to the first. */
export function orderedUnionDatabase(...databases: readonly Database[]): Database {
  return joined(
    databases,
    (func, target) => databases.reduce<Found | undefined>((found, each) => found ?? each.find(func, target), undefined),
  );
}

/** Asks a function, which schedules what it knows and gives false for the rest. */
export function scheduleFunctionDatabase(schedule: Part<(sch: Schedule, target: Target) => boolean | void>): Database {
  return {
    records: () => [],
    commit() {
      throw new TypeError("A schedule function keeps no records. Put a database that does before it, in a union");
    },
    find(func, target) {
      const sch = new Schedule(func);
      return target.scope(() => toFunction(schedule)(sch, target)) === false ? undefined : { trace: sch.trace };
    },
  };
}

export function scheduleFrom(database: Database | undefined, func: PrimFunc, target: Target): Schedule | undefined {
  const found = database?.find(func, target);
  if (!found) return undefined;
  const sch = new Schedule(func);
  sch.replay(found.trace);
  return sch;
}
