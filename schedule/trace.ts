// The record of a schedule's calls.

import type { TensorIntrinsic } from "../tir/stmt.ts";
import { type IndexMap, printIndexMap } from "./index_map.ts";

/** The methods of a schedule that a trace records. */
export const INSTRUCTION_NAMES = [
  "getBlock",
  "getBlocks",
  "getLoops",
  "getProducers",
  "getConsumers",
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
export interface Instruction {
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
  readonly instructions: readonly Instruction[];
}

/**
 * A trace as TypeScript statements on a schedule called `sch`. Intrinsics are looked up by name in `intrinsics`.
 *
 * @example
 * ```ts
 * import { printTrace, Schedule, te } from "../mod.ts";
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
