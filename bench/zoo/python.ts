// The Python environments that export models. Each is made in the cache when it is first needed.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ZOO_FOLDER } from "./cache.ts";
import { runCommand } from "./command.ts";

/** Optimum pins an older transformers, so it has an environment of its own. */
const OVERRIDES = { torch: "WEFT_ZOO_PYTHON", optimum: "WEFT_ZOO_OPTIMUM_PYTHON" };

export function pythonFile(name: string): string {
  return fileURLToPath(new URL(`python/${name}`, import.meta.url));
}

/** The path of a Python that has the packages of `python/<name>_requirements.txt`. */
export async function pythonFor(name: keyof typeof OVERRIDES): Promise<string> {
  const override = Deno.env.get(OVERRIDES[name]);
  if (override) return override;

  const folder = join(ZOO_FOLDER, "python", name);
  const python = join(folder, Deno.build.os === "windows" ? "Scripts/python.exe" : "bin/python");
  const requirements = pythonFile(`${name}_requirements.txt`);
  const installed = join(folder, "installed.txt");
  if (existsSync(installed) && Deno.readTextFileSync(installed) === Deno.readTextFileSync(requirements)) return python;

  console.error(`Installing the ${name} environment in ${folder}`);
  await runCommand("python3", ["-m", "venv", "--clear", folder]).catch((cause) => {
    const advice = `Install Python 3.11 or later with venv, or set ${OVERRIDES[name]} to one that has ${requirements}`;
    throw new Error(`Cannot make a Python environment. ${advice}\n${cause.message}`, { cause });
  });
  await runCommand(python, ["-m", "pip", "install", "--requirement", requirements]);
  await Deno.copyFile(requirements, installed);
  return python;
}
