// The record of a schedule's calls.

import type { TensorIntrinsic } from "../../tir/mod.ts";
import { type IndexMap, printIndexMap } from "./index_map.ts";

/** The methods of a schedule that a trace records. */
export const INSTRUCTION_NAMES = [
  "getBlock",
  "getBlocks",
  "getLoops",
  "getProducers",
  "getConsumers",
  "getChildBlocks",
  "samplePerfectTile",
  "sampleCategorical",
  "sampleComputeLocation",
  "split",
  "fuse",
  "reorder",
  "parallel",
  "vectorize",
  "unroll",
  "bind",
  "computeAt",
  "reverseComputeAt",
  "computeInline",
  "reverseComputeInline",
  "cacheRead",
  "cacheWrite",
  "decomposeReduction",
  "rfactor",
  "padEinsum",
  "transformLayout",
  "tensorize",
  "addUnitLoop",
  "loopPartition",
  "blockize",
  "reindex",
  "setScope",
  "storageAlign",
  "annotate",
  "unannotate",
] as const;

/** One argument of a call. A handle is named by the `id` that an earlier instruction gave it. */
export type Argument =
  | number
  | string
  | boolean
  | null
  | readonly Argument[]
  | { readonly handle: string }
  | { readonly indexMap: IndexMap }
  | { readonly intrinsic: TensorIntrinsic };

/** One call that a schedule accepted. */
export interface TraceInstruction {
  /** The method. */
  readonly name: typeof INSTRUCTION_NAMES[number];
  /** Its arguments, in order. */
  readonly args: readonly Argument[];
  /** The id of the handle that it returned, or of each in a list. */
  readonly outputs?: string | readonly string[];
}

/** The calls that made a schedule, in order. */
export interface Trace {
  /** Refused calls leave none. */
  readonly instructions: readonly TraceInstruction[];
}

/** What a sampling call chose: the factors of a tiling, or the position of a candidate or a place. */
export type Decision = number | readonly (number | null)[];

/** Its last argument is its decision. */
export function isSampling({ name }: TraceInstruction): boolean {
  return name.startsWith("sample");
}

/**
 * The decision of each sampling call of a trace, in order. One that is still to be drawn is null.
 *
 * @example
 * ```ts
 * import { decisionsOf, Schedule, te } from "../../mod.ts";
 *
 * const sch = new Schedule(te.createPrimFunc([te.compute([64], (i) => i, { name: "I" })]), { seed: 7 });
 * sch.samplePerfectTile(sch.getLoops(sch.getBlock("I"))[0], 2);
 * // This prints one pair of factors of 64.
 * console.log(decisionsOf(sch.trace));
 * ```
 */
export function decisionsOf({ instructions }: Trace): (Decision | null)[] {
  return instructions.filter(isSampling).map(({ args }) => args.at(-1) as Decision | null);
}

/**
 * The trace with other decisions, in the order of {@link decisionsOf}. Those that are null or left out are drawn anew
 * when it is replayed.
 *
 * @example
 * ```ts
 * import { Schedule, te, tir, withDecisions } from "../../mod.ts";
 *
 * const func = te.createPrimFunc([te.compute([64], (i) => i, { name: "I" })]);
 * const sch = new Schedule(func);
 * const [i] = sch.getLoops(sch.getBlock("I"));
 * sch.split(i, sch.samplePerfectTile(i, 2));
 *
 * const other = new Schedule(func);
 * other.replay(withDecisions(sch.trace, [[16, 4]]));
 * console.log(tir.print(other.func));
 * ```
 */
export function withDecisions(trace: Trace, decisions: readonly (Decision | null)[]): Trace {
  const count = decisionsOf(trace).length;
  if (!Array.isArray(decisions) || decisions.length > count) {
    throw new RangeError(`The trace makes ${count} decisions, so give a list of at most that many`);
  }
  const waiting = [...decisions];
  const instructions = trace.instructions.map((instruction) =>
    isSampling(instruction) ? { ...instruction, args: instruction.args.with(-1, waiting.shift() ?? null) } : instruction
  );
  return { instructions };
}

/**
 * A trace as TypeScript statements on a schedule called `sch`. Intrinsics are looked up by name in `intrinsics`.
 *
 * @example
 * ```ts
 * import { printTrace, Schedule, te } from "../../mod.ts";
 *
 * const A = te.placeholder([8]);
 * const sch = new Schedule(te.createPrimFunc([A, te.compute([8], (i) => A(i).neg(), { name: "B" })], "negate"));
 * sch.vectorize(sch.getLoops(sch.getBlock("B"))[0]);
 * console.log(printTrace(sch.trace));
 * // const b0 = sch.getBlock("B");
 * // const [l1] = sch.getLoops(b0);
 * // sch.vectorize(l1);
 * ```
 */
export function printTrace({ instructions }: Trace): string {
  return instructions.map(({ name, args, outputs }) => {
    const call = `sch.${name}(${args.map(printArgument).join(", ")});`;
    if (outputs === undefined) return call;
    return `const ${typeof outputs === "string" ? outputs : `[${outputs.join(", ")}]`} = ${call}`;
  }).join("\n");
}

function printArgument(argument: Argument): string {
  if (typeof argument !== "object" || argument === null) return JSON.stringify(argument);
  if ("handle" in argument) return argument.handle;
  if ("indexMap" in argument) return printIndexMap(argument.indexMap);
  if ("intrinsic" in argument) return `intrinsics[${JSON.stringify(argument.intrinsic.name)}]`;
  return `[${argument.map(printArgument).join(", ")}]`;
}
