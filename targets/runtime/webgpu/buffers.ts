// The runtime's view of GPU memory.

import { roundUp } from "../../../support/numbers.ts";
import { ARRAY_PADDING } from "./image.ts";
import type { Outcome } from "./monitor.ts";

/** The values of GPUBufferUsage, which a host without WebGPU does not define. */
export const USAGE = { MAP_READ: 1, COPY_SRC: 4, COPY_DST: 8, UNIFORM: 64, STORAGE: 128, QUERY_RESOLVE: 512 } as const;

export const ARRAY_USAGE = USAGE.STORAGE | USAGE.COPY_SRC | USAGE.COPY_DST;
export const STAGING_USAGE = USAGE.MAP_READ | USAGE.COPY_DST;

/** One GPUBuffer. */
export interface Allocation {
  readonly id: number;
  readonly buffer: GPUBuffer;
  /** Whether there was memory for it. */
  readonly created: Outcome;
  /** Whether the user has the buffer, and so may put work of their own on it at any time. */
  isUserHeld: boolean;
}

/** The memory of one array, or of several that see the same bytes under other shapes and dtypes. */
export interface GpuRegion {
  readonly allocation: Allocation;
  readonly offset: number;
  /** With padding. */
  readonly bytes: number;
  /** The outcome of all the work that the present values came from. */
  outcome: Outcome;
}

export function paddedBytes(bytes: number): number {
  return roundUp(Math.max(bytes, 1), ARRAY_PADDING);
}

/** Throws, naming `subject`, unless the buffer was made with this usage. */
export function checkUsage(buffer: GPUBuffer, usage: keyof typeof USAGE, subject: string): void {
  if (buffer.usage & USAGE[usage]) return;
  throw new TypeError(
    `${subject} needs a GPUBuffer with GPUBufferUsage.${usage}. Add that where you create the buffer`,
  );
}
