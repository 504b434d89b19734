import type { TypedArray } from "./host_tensor.ts";

/** What a kernel hands to a host function: text, a scalar, or a view of a buffer that lasts until the call returns. */
export type HostValue = string | number | bigint | boolean | TypedArray;

/** The JavaScript functions that a kernel calls, by name. Each takes {@link HostValue}s, and is not async. */
export type HostFunctions = Readonly<Record<string, (...args: never[]) => unknown>>;
