import type { Index } from "../../tir/mod.ts";
import { ScheduleError } from "../error.ts";
import { applyIndexMap } from "./index_map.ts";
import { type Argument, INSTRUCTION_NAMES, type Trace, type TraceInstruction } from "./trace.ts";

/** Makes each call of a trace on a schedule. */
export function replay(trace: Trace, schedule: Record<TraceInstruction["name"], (...args: never[]) => unknown>): void {
  const handles = new Map<string, unknown>();

  function revive(argument: Argument): unknown {
    if (typeof argument !== "object" || argument === null) return argument;
    if ("handle" in argument) return handles.get(argument.handle);
    if ("intrinsic" in argument) return argument.intrinsic;
    if (!("indexMap" in argument)) return argument.map(revive);
    const { indexMap } = argument;
    return (...indices: Index[]) => {
      if (indices.length === indexMap.rank) return applyIndexMap(indexMap, indices);
      throw mismatch(`an index map of rank ${indexMap.rank} met a buffer of rank ${indices.length}`);
    };
  }

  for (const { name, args, outputs = [] } of trace.instructions) {
    if (!INSTRUCTION_NAMES.includes(name)) throw mismatch(`${JSON.stringify(name)} is not an instruction`);
    const results = [schedule[name](...args.map(revive) as never[]) ?? []].flat();
    const ids = [outputs].flat();
    if (results.length !== ids.length) {
      throw mismatch(`${name} gave ${results.length} handles instead of ${ids.length}`);
    }
    ids.forEach((id, i) => handles.set(id, results[i]));
  }
}

function mismatch(reason: string): ScheduleError {
  return new ScheduleError(`Cannot replay the trace: ${reason}\nReplay it on a function like the one it was made on`);
}
