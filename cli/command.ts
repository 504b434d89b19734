// What all of the command line's commands have in common.

import type { Buffer } from "node:buffer";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import process from "node:process";
import { parseArgs, type ParseArgsConfig } from "node:util";

export interface Command {
  readonly name: string;
  readonly summary: string;
  readonly help: string;
  run(args: readonly string[]): Promise<void>;
}

/** A fault in the command line itself. It is shown with the command's help. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** Gives the result of reading part of the command line, and turns any error into a usage error. */
export function asUsage<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new UsageError((error as Error).message, { cause: error });
  }
}

type Flags = NonNullable<ParseArgsConfig["options"]>;

/** A command's flags and its other arguments. */
export function readArgs<Options extends Flags>(
  args: readonly string[],
  options: Options,
): ReturnType<typeof parseArgs<{ options: Options; allowPositionals: true }>> {
  return asUsage(() => parseArgs({ args: [...args], options, allowPositionals: true }));
}

/** `deno task` moves to the folder of deno.json, but a path that the user typed starts where the user is. */
export function userPath(path: string): string {
  // npm sets INIT_CWD too, but the paths in a package's scripts start at the package.
  return resolve(("Deno" in globalThis && process.env.INIT_CWD) || process.cwd(), path);
}

export async function readUserFile(path: string): Promise<Buffer> {
  return await readFile(userPath(path)).catch((cause) => {
    throw new Error(`Cannot read ${path}: ${cause.code === "ENOENT" ? "there is no such file" : cause.message}`);
  });
}

export function numberOption(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (text.trim() === "" || Number.isNaN(Number(text))) throw new UsageError(`--${name} takes a number, not "${text}"`);
  return Number(text);
}
