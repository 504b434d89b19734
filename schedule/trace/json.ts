// Traces as JSON. The text is data from anywhere: it is checked so that it replays safely and prints as harmless code.

import { BINARY_OPS, type BinaryOp, loadJson, type PrimFunc, saveJson } from "../../tir/mod.ts";
import { quote } from "../error.ts";
import { defineIntrinsic } from "../intrinsics/define.ts";
import type { IndexTerm } from "./index_map.ts";
import { type Argument, INSTRUCTION_NAMES, type Trace, type TraceInstruction } from "./trace.ts";

const FORMAT = "weft-trace";
const VERSION = 1;
const MAX_DEPTH = 64;
const MAX_RANK = 64;

/**
 * A trace as JSON text, with its decisions and intrinsics, which {@link loadTrace} reads back.
 *
 * @example
 * ```ts
 * import { autoSchedule, saveTrace, te } from "../../mod.ts";
 *
 * console.log(saveTrace(autoSchedule(te.createPrimFunc([te.compute([64], (i) => i)])).trace));
 * ```
 */
export function saveTrace({ instructions }: Trace): string {
  const withFunctions = (_key: string, value: unknown): unknown =>
    (value as PrimFunc | null)?.kind === "primFunc" ? JSON.parse(saveJson(value as PrimFunc)) : value;
  const lines = instructions.map((instruction) => JSON.stringify(instruction, withFunctions));
  return `{"format":"${FORMAT}","version":${VERSION},"instructions":[\n${lines.join(",\n")}\n]}\n`;
}

/**
 * The trace that {@link saveTrace} wrote. Throws a SyntaxError for any other text.
 *
 * @example
 * ```ts
 * import { autoSchedule, loadTrace, saveTrace, Schedule, te } from "../../mod.ts";
 *
 * const func = te.createPrimFunc([te.compute([64], (i) => i)]);
 * const text = saveTrace(autoSchedule(func).trace);
 * new Schedule(func).replay(loadTrace(text));
 * ```
 */
export function loadTrace(text: string): Trace {
  if (typeof text !== "string") throw new TypeError(`loadTrace takes the text that saveTrace gave, not ${quote(text)}`);
  try {
    return readTrace(JSON.parse(text.replace(/^\uFEFF/, "")));
  } catch (cause) {
    throw new SyntaxError(`Cannot load the trace: ${(cause as Error).message}`, { cause });
  }
}

function fieldsOf(json: unknown): Record<string, unknown> {
  return typeof json === "object" && json !== null ? json as Record<string, unknown> : {};
}

function readTrace(json: unknown): Trace {
  const { format, version, instructions } = fieldsOf(json);
  if (format !== FORMAT || !Array.isArray(instructions)) throw new Error("saveTrace did not write it");
  if (version !== VERSION) {
    throw new Error(`it is in version ${quote(version)} of the format, and this Weft reads ${VERSION}. Upgrade Weft`);
  }
  const defined = new Set<unknown>();
  return { instructions: instructions.map((instruction) => readInstruction(instruction, defined)) };
}

function readInstruction(json: unknown, defined: Set<unknown>): TraceInstruction {
  const { name: given, args: saved, outputs } = fieldsOf(json);
  const name = INSTRUCTION_NAMES.find((known) => known === given);
  if (!name) throw new Error(`${quote(given)} is not an instruction. If a newer Weft wrote it, upgrade`);
  if (!Array.isArray(saved)) throw new Error(`${name} has no list of arguments`);
  const args = saved.map((arg) => readArgument(arg, defined, 0));
  if (outputs === undefined) return { name, args };
  for (const id of [outputs].flat()) {
    if (typeof id !== "string" || !/^[a-z]\d+$/.test(id) || defined.has(id)) {
      throw new Error(`${name} cannot call its result ${quote(id)}`);
    }
    defined.add(id);
  }
  return { name, args, outputs: outputs as TraceInstruction["outputs"] };
}

function readArgument(json: unknown, defined: ReadonlySet<unknown>, depth: number): Argument {
  if (typeof json !== "object" || json === null) return json as Argument;
  if (Array.isArray(json) && depth < MAX_DEPTH) return json.map((item) => readArgument(item, defined, depth + 1));
  const { handle, indexMap, intrinsic } = fieldsOf(json);
  if (defined.has(handle)) return { handle: handle as string };
  if (intrinsic) {
    const { description, implementation } = fieldsOf(intrinsic);
    return { intrinsic: defineIntrinsic(readFunction(description), readFunction(implementation)) };
  }
  const { rank, terms } = fieldsOf(indexMap);
  if (!isBelow(rank, MAX_RANK) || !Array.isArray(terms)) {
    throw new Error(handle ? `no earlier instruction gives ${quote(handle)}` : `${quote(json)} is not an argument`);
  }
  return { indexMap: { rank, terms: terms.map((term) => readTerm(term, rank, 0)) } };
}

function readFunction(json: unknown): PrimFunc {
  return loadJson<PrimFunc>(JSON.stringify(json ?? null), "primFunc");
}

function readTerm(json: unknown, rank: number, depth: number): IndexTerm {
  if (typeof json === "number" && json === (json | 0)) return json;
  const { axis, op, a, b } = fieldsOf(json);
  if (isBelow(axis, rank)) return { axis };
  if (!BINARY_OPS.includes(op as string) || depth > MAX_DEPTH) throw new Error("an index map is malformed");
  return { op: op as BinaryOp, a: readTerm(a, rank, depth + 1), b: readTerm(b, rank, depth + 1) };
}

function isBelow(json: unknown, end: number): json is number {
  return Number.isInteger(json) && Number(json) >= 0 && Number(json) < end;
}
