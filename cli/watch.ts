// `--watch`. Each build is a new process, since a module that has been imported cannot be imported afresh.

import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { setTimeout } from "node:timers/promises";
import { bundleLocalImports } from "./bundle.ts";

const POLL_MS = 200;

/** Runs a command again each time that the input, or a file that it imports, changes. It never returns. */
export async function watch(input: string, isSource: boolean, args: readonly string[]): Promise<never> {
  const self = "Deno" in globalThis ? ["run", "-A", Deno.mainModule] : [process.argv[1]];
  // Polling sees a file that an editor replaces, or that is not there yet.
  const stamp = (files: readonly string[]): string =>
    files.map((file) => statSync(file, { throwIfNoEntry: false })).map((stat) => `${stat?.mtimeMs} ${stat?.size}`)
      .join();
  for (let files = [input];;) {
    if (isSource) {
      files = await bundleLocalImports(input).then(({ paths }) => paths.map((path) => resolve(path)), () => files);
    }
    const before = stamp(files);
    spawnSync(process.execPath, [...self, ...args], { stdio: "inherit" });
    console.error("Watching for changes");
    while (stamp(files) === before) await setTimeout(POLL_MS);
  }
}
