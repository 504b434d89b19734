// The flags that fix or hint a model's free extents. Each command that takes a model has all three.

import type { ExtentOptions } from "../relay/onnx/mod.ts";
import { UsageError } from "./command.ts";

const LIST = { type: "string", multiple: true, default: [] as string[] } as const;

export const EXTENT_FLAGS = { shape: LIST, dim: LIST, typical: LIST } as const;

export const EXTENT_HELP = `  --shape input=extents  Fixes the shape of a model's input. A name leaves that extent free
  --dim name=value       Fixes a free extent, by the model's name for it
  --typical name=value   Leaves it free, and says what it will usually be`;

export function readExtents(values: Readonly<Record<keyof typeof EXTENT_FLAGS, readonly string[]>>): ExtentOptions {
  return {
    shapes: Object.fromEntries(values.shape.map(readShape)),
    dims: Object.fromEntries(values.dim.map((text) => readValue("--dim", text))),
    typical: Object.fromEntries(values.typical.map((text) => readValue("--typical", text))),
  };
}

/** Reads `x=1,3,48,w`. */
function readShape(text: string): [string, (number | string)[]] {
  const [, input, list = ""] = /^(.+)=\[?([^=]*?)\]?$/s.exec(text) ?? [];
  const extents = list.trim() === "" ? [] : list.split(",").map((extent) => extent.trim());
  if (input === undefined || !extents.every((extent) => /^(\d+|[\p{L}_][\p{L}\d_]*)$/u.test(extent))) {
    throw new UsageError(`Cannot read --shape ${text}. Give an input, and a number or a name for each axis: x=1,3,w`);
  }
  return [input, extents.map((extent) => /^\d/.test(extent) ? Number(extent) : extent)];
}

function readValue(flag: string, text: string): [string, number] {
  const [, name, value] = /^(.+)=\s*(\d+)\s*$/s.exec(text) ?? [];
  if (name !== undefined) return [name.trim(), Number(value)];
  throw new UsageError(`Cannot read ${flag} ${text}. Give an extent's name and a whole number: batch_size=1`);
}
