// What the WGSL generator hands to the runtime: plain data, so that a built module can hold it as a literal.
//
// Folding large grids and sharing bindings are already worked into the formulas and steps here. The runtime only
// evaluates formulas, and runs the steps in order.

import type { DType } from "../../../tir/mod.ts";
import type { FailureMessage, Signature, SizeFormula } from "../image.ts";

/** An array on the device has the host's bytes, padded to a multiple of this many, and to at least this many. */
export const ARRAY_PADDING = 16;

/** The name of every shader's entry point. */
export const ENTRY_POINT = "main";

/**
 * The status buffer is made of 32-bit words, and must start as zeros. The first check to fail sets word 0, and puts its
 * position in `failures` in word 1. Value `i` of its message is in words `2 + 2i` and `3 + 2i`, low word first: a
 * float's float32 bits, or an integer widened to 32 bits, or to 64 if it has that many. Later failures change nothing.
 */
export const STATUS_BYTES = 48;

/** An array, by its position in the signature's `params` followed by the image's `temporaries`. */
export type ArrayNumber = number;

/** One entry of a shader's only bind group. Its binding number is its position in the list. */
export type ShaderBinding =
  | { readonly kind: "array"; readonly array: ArrayNumber; readonly type: "read-only-storage" | "storage" }
  /** A uniform buffer that holds the dispatch's `uniforms`, as int32s side by side, padded to a multiple of 16 bytes. */
  | { readonly kind: "uniforms" }
  /** The status buffer, as "storage". */
  | { readonly kind: "status" };

/** Runs one shader. No array is in two of its bindings. */
export interface DispatchStep {
  readonly kind: "dispatch";
  /** For labels and messages. */
  readonly name: string;
  /** A whole WGSL module. */
  readonly code: string;
  readonly bindings: readonly ShaderBinding[];
  /** Empty unless there is a "uniforms" binding. */
  readonly uniforms: readonly SizeFormula[];
  /** The arguments of `dispatchWorkgroups`. If any is below 1, there is nothing to run. */
  readonly grid: readonly [SizeFormula, SizeFormula, SizeFormula];
}

/** Copies between two different arrays, as `copyBufferToBuffer` does. Offsets and `bytes` are multiples of 16, or 0. */
export interface CopyStep {
  readonly kind: "copy";
  readonly from: ArrayNumber;
  readonly fromOffset: SizeFormula;
  readonly to: ArrayNumber;
  readonly toOffset: SizeFormula;
  readonly bytes: SizeFormula;
}

/** Repeats steps. In their formulas, the count from 0 to `extent - 1` is one more size, after all those in scope. */
export interface LoopStep {
  readonly kind: "loop";
  readonly extent: SizeFormula;
  readonly steps: readonly Step[];
}

export type Step = DispatchStep | CopyStep | LoopStep;

/** An array that lasts for one call. It may start with any contents. */
export interface Temporary {
  readonly name: string;
  /** Before padding. */
  readonly bytes: SizeFormula;
}

/** What the sizes must satisfy. If `holds` is 0, the call throws a RangeError before anything is queued. */
export interface SizeCheck {
  readonly holds: SizeFormula;
  readonly message: readonly (string | SizeFormula)[];
}

/** A check that can fail on the device. */
export interface DeviceFailure {
  readonly message: FailureMessage;
  /** The type of each value that the message shows. */
  readonly dtypes: readonly DType[];
}

/** A kernel compiled to WGSL. */
export interface WebGpuImage {
  readonly signature: Signature;
  /** What the device must have. */
  readonly features: readonly ("shader-f16" | "subgroups")[];
  readonly checks: readonly SizeCheck[];
  readonly temporaries: readonly Temporary[];
  readonly steps: readonly Step[];
  /** Empty unless some dispatch has a "status" binding. */
  readonly failures: readonly DeviceFailure[];
}
