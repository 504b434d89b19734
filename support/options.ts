// Checks of what users pass as options.

import { suggest } from "./suggest.ts";

/** The value of one option. */
export type OptionValue = boolean | number | string;

/** What an option may be. A default that is a function is called each time it is needed, to probe the engine. */
export type OptionSpec =
  | { readonly type: "boolean"; readonly default: boolean | (() => boolean) }
  | {
    readonly type: "integer";
    readonly default: number | (() => number);
    readonly min?: number;
    readonly max?: number;
  }
  | { readonly type: "string"; readonly default: string | (() => string); readonly choices?: readonly string[] };

/** The given value, or else the default. `subject` starts the error message. */
export function resolveValue(subject: string, spec: OptionSpec, given: unknown): OptionValue {
  const fallback = (): unknown => typeof spec.default === "function" ? spec.default() : spec.default;
  const value = given === undefined ? fallback() : given;
  if (accepts(spec, value)) return value;
  throw new TypeError(`${subject} must be ${describe(spec)}, not ${show(value)}`);
}

export function checkOptionNames(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`${owner} takes an object of options (${known.join(", ")}), not ${show(options)}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new TypeError(`${owner} has no option "${unknown}". ${suggest(unknown, known)}`);
}

export function checkName(owner: string, name: unknown): asserts name is string {
  if (typeof name !== "string" || name === "") throw new TypeError(`${owner} needs a name, but has ${show(name)}`);
}

/** Any value, briefly, for an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value);
  if (typeof value === "function") return "a function";
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value !== "object" || value === null) return Object.is(value, -0) ? "-0" : String(value);
  if ("kind" in value && typeof value.kind === "string") return `a node of kind ${show(value.kind)}`;
  if (Array.isArray(value)) return "an array";
  const type = value.constructor?.name;
  return type && type !== "Object" ? `an instance of ${type}` : "an object";
}

function accepts(spec: OptionSpec, value: unknown): value is OptionValue {
  switch (spec.type) {
    case "boolean":
      return typeof value === "boolean";
    case "integer":
      return typeof value === "number" && Number.isSafeInteger(value) &&
        value >= (spec.min ?? -Infinity) && value <= (spec.max ?? Infinity);
    case "string":
      return typeof value === "string" && (spec.choices?.includes(value) ?? true);
  }
}

function describe(spec: OptionSpec): string {
  switch (spec.type) {
    case "boolean":
      return "true or false";
    case "integer": {
      const { min, max } = spec;
      if (min === undefined) return max === undefined ? "an integer" : `an integer of at most ${max}`;
      if (max === undefined) return `an integer of at least ${min}`;
      return min === max ? `${min}` : `an integer from ${min} to ${max}`;
    }
    case "string":
      return spec.choices ? `one of ${spec.choices.map(show).join(", ")}` : "a string";
  }
}
