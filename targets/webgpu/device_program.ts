// What lowering hands to the WGSL generator: a function cut into dispatches, and the host's part in running them.

import type { Assert, Buffer, Index, PrimFunc, Stmt, Var } from "../../tir/mod.ts";

/** A value for each of x, y and z. */
export type Triple<T> = readonly [T, T, T];

/**
 * The calls that only a kernel's body holds, on a target with subgroups. Each is named for WGSL's own, takes scalars
 * of 32 bits, and stands in uniform control flow as the whole value of a `bind`.
 */
export const SUBGROUP_CALLS = [
  "subgroupAdd",
  "subgroupMul",
  "subgroupMin",
  "subgroupMax",
  "subgroupAnd",
  "subgroupOr",
  "subgroupXor",
  "subgroupExclusiveAdd",
] as const;

/** One dispatch. */
export interface DeviceKernel {
  readonly kind: "kernel";
  /** Made from the names of the buffers that it writes, so it may hold any text, and need not be unique. */
  readonly name: string;
  readonly workgroupSize: Triple<number>;
  /**
   * The number of workgroups, in terms of sizes and the variables of host loops. It may be past the device's limit,
   * and where it is below 1 nothing runs. The body must not run for a workgroup outside it.
   */
  readonly grid: Triple<Index>;
  readonly blockIdx: Triple<Var<"int32">>;
  readonly threadIdx: Triple<Var<"int32">>;
  /** The parameters and temporaries that it reads and does not write. */
  readonly reads: readonly Buffer[];
  /** The parameters and temporaries that it writes, and may read too. */
  readonly writes: readonly Buffer[];
  /** Workgroup memory: flat, of constant size. */
  readonly shared: readonly Buffer[];
  /**
   * What each thread runs. Every access has one index, and may go through a view: `buffer.viewOf ?? buffer` is what the
   * lists above hold. Vectors have 1, 2 or 4 lanes, loops are serial, and an `allocate` is private to the thread, of
   * constant size. Barriers are in uniform control flow, and order storage buffers too if `sharesStorage` is set. So a
   * failed `assert` or `checkedIndex` must not return early from a kernel that has barriers.
   */
  readonly body: Stmt;
  /** Whether the threads of a workgroup pass values to each other through a buffer of `writes`. */
  readonly sharesStorage: boolean;
}

/** Steps that the host repeats, for `variable` from 0 up to `extent`. Kernels receive it as they do a size. */
export interface HostLoop {
  readonly kind: "hostLoop";
  readonly variable: Var<"int32">;
  /** In terms of sizes and the variables of the host loops round it. */
  readonly extent: Index;
  readonly steps: readonly DeviceStep[];
}

/** One thing for the host to do. */
export type DeviceStep = DeviceKernel | HostLoop;

/** A function as a GPU runs it. */
export interface DeviceProgram {
  /** For its signature: the name, parameters and outputs. */
  readonly func: PrimFunc;
  /** In the order of the signature. */
  readonly sizes: readonly Var[];
  /** Storage that lasts for the whole call: flat, global and uninitialised, with extents in terms of sizes. */
  readonly temporaries: readonly Buffer[];
  /** In terms of sizes. The host checks them before the first step. */
  readonly preconditions: readonly Assert[];
  readonly steps: readonly DeviceStep[];
}

/** Every kernel among the steps, in order, with those in host loops. */
export function kernelsOf(steps: readonly DeviceStep[]): DeviceKernel[] {
  return steps.flatMap((step) => step.kind === "kernel" ? [step] : kernelsOf(step.steps));
}
