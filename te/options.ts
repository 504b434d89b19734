// Checks on the plain JavaScript values that the DSL is given.

import { isExpr } from "../tir/mod.ts";

/** A value as an error message names it. */
export function describe(value: unknown): string {
  if (isExpr(value)) return `an expression of ${value.dtype}`;
  if (Array.isArray(value)) return `an array of ${value.length}`;
  if (typeof value === "function") return "a tensor or function that was not called";
  if (typeof value === "string") return JSON.stringify(value);
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/** Refuses a misspelt option, which would otherwise be ignored. */
export function checkOptions(what: string, options: object, known: readonly string[]): void {
  if (describe(options) !== "an object") {
    throw new TypeError(`The options of ${what} must be an object, { ${known.join(", ")} }, not ${describe(options)}`);
  }
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown) throw new TypeError(`${what} has no option "${unknown}". It has ${known.join(", ")}`);
}

export function checkName(what: string, name: unknown): asserts name is string {
  if (typeof name !== "string" || name === "") {
    throw new TypeError(`The name of ${what} must be a string that is not empty, but is ${describe(name)}`);
  }
}
