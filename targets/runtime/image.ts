// What the compiler hands to the runtime: plain data, so that a built module can hold it as a literal.

import type { DType } from "../../tir/mod.ts";

/** Integer arithmetic on a kernel's sizes. `{ size: 0 }` is the first of the signature's `sizes`. */
export type SizeFormula =
  | number
  | { readonly size: number }
  | readonly [
    op: "add" | "sub" | "mul" | "div" | "mod" | "floorDiv" | "floorMod" | "min" | "max",
    a: SizeFormula,
    b: SizeFormula,
  ];

/** One argument of a kernel. */
export interface Parameter {
  readonly name: string;
  readonly dtype: DType;
  readonly shape: readonly SizeFormula[];
  readonly isOutput: boolean;
}

/** How a kernel is called, on any target. */
export interface Signature {
  readonly name: string;
  readonly params: readonly Parameter[];
  /** The names of the symbolic sizes, which each call works out from its arguments' shapes. */
  readonly sizes: readonly string[];
}

/** The message of a check that can fail at run time: text, with the positions of reported values in between. */
export type FailureMessage = readonly (string | number)[];

/** A place where a kernel calls a host function. */
export interface CallSite {
  readonly kernel: string;
  readonly name: string;
  /** Text is passed as it is. The module gives a scalar as one value, and a view as its address and its length. */
  readonly args: readonly (string | { readonly dtype: DType; readonly isView: boolean })[];
  /** With this, the module last gives a view for what the function returns. */
  readonly result?: DType;
}

/** Arrays and scratch memory start at a multiple of this many bytes: one cache line. */
export const ALIGNMENT = 64;

/** The most parameters that engines allow a Wasm function. */
export const MAX_PARAMETERS = 1000;

/** How many values a failing check reports. */
export const FAILURE_VALUES = 4;

/**
 * A kernel compiled to Wasm.
 *
 * The module exports it as `main(...addresses of params, ...sizes, scratch)`. It imports from "weft", first `memory`, declared
 * as unshared with limits 1..65536 pages, then only as needed:
 *
 * - `fail(message: i32, ...values: f64 × FAILURE_VALUES)`, which must throw;
 * - `extern(site: i32, ...values)`, once for each list of types that the values have;
 * - `parallel(task, closure, extent)`, which must cover 0..extent with calls of the export `task${task}(closure, begin,
 *   end, thread)`, and return when all have. Calls that overlap in time have different `thread`s, counted from 0.
 *
 * `scratch` is the address of `sharedBytes + threads * threadBytes` bytes.
 *
 * A kernel with more than `MAX_PARAMETERS` arguments is `main(scratch)`, and finds the others at `scratch`, as int32s.
 */
export interface WasmImage extends WasmCode, WasmEntry {}

/** A module, which several kernels may share. */
export interface WasmCode {
  readonly binary: Uint8Array<ArrayBuffer>;
  /** Where in `binary` the memory import's flags are. Loading sets the shared bit there if the memory is shared. */
  readonly memoryFlagsOffset: number;
  readonly failures: readonly FailureMessage[];
  /** Left out if it calls no host function. */
  readonly callSites?: readonly CallSite[];
}

/** One kernel of a module. */
export interface WasmEntry {
  readonly signature: Signature;
  /** Its name among the exports, if that is not "main". */
  readonly exportAs?: string;
  readonly sharedBytes: SizeFormula;
  readonly threadBytes: SizeFormula;
  /** Whether it calls `parallel`. */
  readonly isParallel: boolean;
}
