import { powerOfTwoBelow } from "../../../support/numbers.ts";
import { mostThreadsInRow, type Target, webGpuOptions } from "../../../targets/mod.ts";
import type { Index } from "../../../tir/mod.ts";

/** What a default schedule may use of one workgroup. Thread counts are powers of two. */
export interface Device {
  readonly threads: number;
  readonly threadsAlongY: number;
  readonly sharedBytes: number;
}

/** Larger workgroups leave a GPU too few of them to switch between, whatever its limits allow. */
const MAX_THREADS = 256;
const MAX_SHARED_BYTES = 16384;

export function deviceOf(target: Target): Device {
  const options = webGpuOptions(target);
  const threads = powerOfTwoBelow(Math.min(MAX_THREADS, mostThreadsInRow(options)));
  return {
    threads,
    threadsAlongY: powerOfTwoBelow(Math.min(threads, options.maxComputeWorkgroupSizeY)),
    sharedBytes: Math.min(MAX_SHARED_BYTES, options.maxComputeWorkgroupStorageSize),
  };
}

/** The least power of two that is no less than `value`. */
export function powerOfTwoAbove(value: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, value)));
}

export function isFixed(axes: readonly { readonly extent: Index }[]): boolean {
  return axes.every(({ extent }) => extent.kind === "const");
}

/** Threads that run in step on most GPUs. A workgroup of any other multiple leaves lanes idle. */
export const SUBGROUP = 32;
/** Two subgroups: enough to hide a load's latency where threads share nothing. */
export const SMALL_WORKGROUP = 64;
