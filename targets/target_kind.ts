// A kind of target declares its options. This file checks values against those declarations.

import { type OptionSpec, type OptionValue, resolveValue, show } from "../support/options.ts";
import type { Backend } from "./backend.ts";

export type { OptionSpec, OptionValue };

/** A family of targets, as given to {@linkcode Target.registerKind}. */
export interface TargetKind {
  readonly name: string;
  /** What generic functions dispatch on, most specific first. By default, just the name. */
  readonly keys?: readonly string[];
  /** The options, by their camelCase names. */
  readonly options?: Readonly<Record<string, OptionSpec>>;
  /** Its own code generator. Without one, it needs "wasm" or "webgpu" among its keys. */
  readonly backend?: Backend;
}

/** Fields of a target's description that are not options. */
const RESERVED_NAMES = ["kind", "keys", "host"];

/** Names and keys appear unquoted in target strings, so they hold no spaces, commas or quotes. */
export function checkWord(what: string, word: unknown): asserts word is string {
  if (typeof word !== "string" || !/^\w[\w./-]*$/.test(word)) {
    throw new TypeError(`${what} must be a word of letters, digits and _ . / -, not ${show(word)}`);
  }
}

export function checkKind(kind: TargetKind): void {
  checkWord("A target kind's name", kind?.name);
  if (kind.keys !== undefined) checkKeys(kind.keys);
  const lacking = kind.backend &&
    (["lower", "emit", "load"] as const).find((it) => typeof kind.backend![it] !== "function");
  if (lacking) throw new TypeError(`The backend of target kind "${kind.name}" needs a function "${lacking}"`);
  for (const [name, spec] of Object.entries(kind.options ?? {})) {
    if (!/^[a-z][a-zA-Z0-9]*$/.test(name) || RESERVED_NAMES.includes(name)) {
      throw new TypeError(
        `Target kind "${kind.name}" cannot have an option "${name}". ` +
          `Use a camelCase name other than ${RESERVED_NAMES.join(", ")}`,
      );
    }
    if (!["boolean", "integer", "string"].includes(spec?.type)) {
      throw new TypeError(`Option "${name}" of target "${kind.name}" needs a type: "boolean", "integer" or "string"`);
    }
    if (typeof spec.default !== "function") resolveOption(kind, name, undefined);
  }
}

export function checkKeys(keys: unknown): asserts keys is readonly string[] {
  if (!Array.isArray(keys)) throw new TypeError(`Target keys must be an array of strings, not ${show(keys)}`);
  for (const key of keys) checkWord("A target key", key);
}

/** Every option of the kind, checked: the given value, or else the default. */
export function resolveOptions(kind: TargetKind, given: Record<string, unknown>): Record<string, OptionValue> {
  const valueOf = (name: string) => resolveOption(kind, name, Object.hasOwn(given, name) ? given[name] : undefined);
  return Object.fromEntries(Object.keys(kind.options ?? {}).map((name) => [name, valueOf(name)]));
}

function resolveOption(kind: TargetKind, name: string, given: unknown): OptionValue {
  return resolveValue(`Option "${name}" of target "${kind.name}"`, kind.options![name], given);
}
