import { existsSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Schedule } from "../schedule/mod.ts";
import { importUrl } from "../support/import_url.ts";
import type { PrimFunc } from "../tir/mod.ts";
import { bundleLocalImports } from "./bundle.ts";

/** Runs the user's file, and gives the kernels that it exports, by export name. */
export async function importKernels(url: URL): Promise<[name: string, source: PrimFunc | Schedule][]> {
  const isLocal = url.protocol === "file:";
  const shown = isLocal ? fileURLToPath(url) : url.href;
  if (isLocal && !existsSync(url)) throw new Error(`Cannot build ${shown}: there is no such file`);
  const exports: Record<string, unknown> = await importSource(url).catch((error) => {
    // The stack says where in the user's file it went wrong.
    throw new Error(`Cannot import ${shown}: ${error?.stack ?? error}`, { cause: error });
  });
  const foreign = Object.keys(exports).find((name) => isForeignSchedule(exports[name]));
  if (foreign !== undefined) {
    const own = new URL("../mod.ts", import.meta.url);
    throw new Error(`Export "${foreign}" of ${shown} is a Schedule from another copy of Weft. Import it from ${own}`);
  }
  const kernels = Object.entries(exports).filter((entry): entry is [string, PrimFunc | Schedule] =>
    isPrimFunc(entry[1]) || entry[1] instanceof Schedule
  );
  if (kernels.length === 0) {
    throw new Error(`${shown} exports no PrimFunc or Schedule. Add one: export const f = te.createPrimFunc([A, B])`);
  }
  return kernels;
}

/** Node 20 reads no TypeScript. The JavaScript goes beside the source, from where its packages are found. */
async function importSource(url: URL): Promise<Record<string, unknown>> {
  if ("Deno" in globalThis || !/\.[cm]?ts$/.test(url.pathname)) return await importUrl(url);
  const path = `${fileURLToPath(url)}.${process.pid}.mjs`;
  await writeFile(path, (await bundleLocalImports(fileURLToPath(url))).code);
  return await importSource(pathToFileURL(path)).finally(() => rm(path));
}

function isPrimFunc(value: unknown): value is PrimFunc {
  return (value as Partial<PrimFunc> | undefined)?.kind === "primFunc";
}

function isForeignSchedule(value: unknown): boolean {
  return !(value instanceof Schedule) && isPrimFunc((value as Partial<Schedule> | undefined)?.func);
}

/** Any other file is taken for a model. */
export function isSourceFile(path: string): boolean {
  return /\.[cm]?[jt]sx?$/i.test(path);
}
