import { join } from "node:path";
import { ROOT } from "../support/project_files.ts";
import { runDeno } from "../support/run_deno.ts";

/** The URL of Weft's mod.ts, quoted for an import. */
export const WEFT = JSON.stringify(import.meta.resolve("../../mod.ts"));

/** Runs one of Weft's tasks as a user in `cwd` would. */
export function runTask(cwd: string, ...args: string[]): ReturnType<typeof runDeno> {
  // `deno task` keeps an INIT_CWD that it inherits, and the tests are themselves run by a task.
  return runDeno(["task", "--quiet", "--config", join(ROOT, "deno.json"), ...args], { cwd, env: { INIT_CWD: cwd } });
}
