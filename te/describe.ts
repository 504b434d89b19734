// How the DSL's errors name the values that it is given.

import { isExpr } from "../tir/mod.ts";

/** A value as an error message names it. */
export function describe(value: unknown): string {
  if (isExpr(value)) return `an expression of ${value.dtype}`;
  if (Array.isArray(value)) return `an array of ${value.length}`;
  if (typeof value === "function") return "a tensor or function that was not called";
  if (typeof value === "string") return JSON.stringify(value);
  return typeof value === "object" && value !== null ? "an object" : String(value);
}
