// A model's inputs, from NumPy's files.

import { existsSync } from "node:fs";
import type { HostOutput } from "../targets/runtime/mod.ts";
import { readUserFile, UsageError, userPath } from "./command.ts";
import { readNpy } from "./npy.ts";
import { readNpz } from "./npz.ts";

type Named = readonly [name: string | undefined, array: HostOutput];

export async function readArrays(argument: string): Promise<Named[]> {
  // A file's own name may have "=" in it.
  const split = existsSync(userPath(argument)) ? -1 : argument.indexOf("=");
  const name = split < 0 ? undefined : argument.slice(0, split);
  const path = argument.slice(split + 1);
  const file = await readUserFile(path);
  if (file.toString("latin1", 0, 2) !== "PK") return [[name, readNpy(file, path)]];
  const arrays = [...await readNpz(file, path)];
  if (name !== undefined && arrays.length !== 1) {
    throw new UsageError(`${path} has ${arrays.length} arrays, so it cannot be the one input "${name}"`);
  }
  // That is what numpy.savez calls the arrays that it is given no name for.
  return arrays.map(([key, array]) => [name ?? (/^arr_\d+$/.test(key) ? undefined : key), array]);
}

export function assign(
  arrays: readonly Named[],
  ports: readonly { readonly name: string }[],
): Record<string, HostOutput> {
  const remaining = ports.map(({ name }) => name).filter((name) => !arrays.some(([given]) => given === name));
  const inputs = new Map<string, HostOutput>();
  for (const [name = remaining.shift(), array] of arrays) {
    if (name === undefined) throw new UsageError(`The model has ${ports.length} inputs, but got ${arrays.length}`);
    if (inputs.has(name)) throw new UsageError(`Input "${name}" is given twice`);
    inputs.set(name, array);
  }
  return Object.fromEntries(inputs);
}
