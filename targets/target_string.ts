// The string form of a target: `wasm -threads=1 -relaxed-simd=false -host="wasm -threads=2"`.

import { suggest } from "../support/suggest.ts";
import type { OptionSpec, OptionValue, TargetKind } from "./target_kind.ts";

/** A dash or two, a name, then perhaps "=" and a value that is a JSON string, in single quotes, or bare. */
const FLAG = /\s+--?(\w[\w-]*)(?:=("(?:[^"\\]|\\.)*"|'[^']*'|[^\s"']+))?(?=\s|$)/y;

function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** Reads a target string into the fields of the object form. Values are checked later, with that form's. */
export function parseTarget(source: string, kindOf: (name: string) => TargetKind): Record<string, unknown> {
  const text = source.trim();
  if (text.startsWith("{")) return parseJson(text, text) as Record<string, unknown>;
  const [name] = text.split(/\s/, 1);
  const kind = kindOf(name);
  const fieldOf = new Map([...Object.keys(kind.options ?? {}), "keys", "host"].map((f) => [kebabCase(f), f]));
  const fields: Record<string, unknown> = { kind: name };
  for (const [flag, value] of readFlags(text, name.length)) {
    const field = fieldOf.get(flag);
    if (field === undefined) {
      throw new TypeError(`The target "${kind.name}" has no option "${flag}". ${suggest(flag, [...fieldOf.keys()])}`);
    }
    if (Object.hasOwn(fields, field)) throw new TypeError(`Target "${text}" gives -${flag} twice. Keep one`);
    const type = kind.options?.[field]?.type;
    if (value === undefined && type !== "boolean") {
      throw new TypeError(`Option "${flag}" of target "${kind.name}" needs a value. Write -${flag}=value`);
    }
    if (value === undefined) fields[field] = true;
    else fields[field] = field === "keys" ? value.split(",") : readValue(value, type);
  }
  return fields;
}

function* readFlags(text: string, start: number): Generator<[flag: string, value: string | undefined]> {
  for (let at = start; at < text.length;) {
    FLAG.lastIndex = at;
    const match = FLAG.exec(text);
    if (!match) {
      throw new TypeError(`Cannot read target "${text}" from "${text.slice(at).trim()}". Write options as -name=value`);
    }
    at += match[0].length;
    yield [match[1], match[2] === undefined ? undefined : unquote(match[2], text)];
  }
}

function unquote(value: string, target: string): string {
  if (value.startsWith('"')) return parseJson(value, target) as string;
  return value.startsWith("'") ? value.slice(1, -1) : value;
}

function parseJson(json: string, target: string): unknown {
  try {
    return JSON.parse(json);
  } catch (cause) {
    throw new TypeError(`Cannot read target ${target}: ${(cause as Error).message}`, { cause });
  }
}

/** Text that does not fit the type stays text, so that the error can quote it. */
function readValue(text: string, type: OptionSpec["type"] | undefined): OptionValue {
  if (type === "integer" && /^-?\d+$/.test(text)) return Number(text);
  if (type === "boolean" && /^(true|false|1|0)$/.test(text)) return text === "true" || text === "1";
  return text;
}

/** The inverse of {@linkcode parseTarget}. Lists and nested targets are given as their own strings. */
export function formatTarget(kind: string, fields: Readonly<Record<string, OptionValue | undefined>>): string {
  const quote = (text: string) => /^[\w.,/-]+$/.test(text) ? text : JSON.stringify(text);
  const flags = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `-${kebabCase(name)}=${quote(String(value))}`);
  return [kind, ...flags].join(" ");
}
