// Fetches or exports the files that the cache lacks.

import { basename, join } from "node:path";
import { ensureFile, KOKORO_VOICE } from "./cache.ts";
import { runCommand } from "./command.ts";
import type { ZooModel } from "./models.ts";
import { pythonFile, pythonFor } from "./python.ts";

const VOICES = { name: "kokoro-js", version: "1.2.1" };

export async function obtain(model: ZooModel): Promise<void> {
  const { name, path, source, needsVoice, original } = model;
  if (original) await obtain(original);
  await ensureFile(path, (folder) => {
    console.error(`${source.kind === "hub" ? "Fetching" : "Exporting"} ${name}`);
    return write(model, folder);
  });
  if (model.reference) await obtain(model.reference);
  if (needsVoice) await ensureFile(KOKORO_VOICE, copyVoice);
}

async function write({ source, original }: ZooModel, folder: string): Promise<void> {
  const file = join(folder, "model.onnx");
  switch (source.kind) {
    case "hub":
      return await download(`https://huggingface.co/${source.repository}/resolve/main/${source.file}`, file);
    case "optimum": {
      const args = ["export", "onnx", "--model", source.repository, "--task", "text-generation-with-past", folder];
      await runCommand(await pythonFor("optimum"), ["-m", "optimum.commands.optimum_cli", ...args]);
      return;
    }
    case "converted":
      return await convert(source.form, original!.path, file);
    case "genai":
      return await convert("genai", source.repository, file);
    case "torch":
      await runCommand(await pythonFor("torch"), [
        "-B",
        pythonFile("export.py"),
        source.network,
        source.exporter,
        file,
      ]);
  }
}

async function convert(form: string, source: string, file: string): Promise<void> {
  await runCommand(await pythonFor("torch"), ["-B", pythonFile("convert.py"), form, source, file]);
}

async function download(url: string, file: string): Promise<void> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`Cannot fetch ${url}: ${response.status} ${response.statusText}`);
  await Deno.writeFile(file, response.body!);
}

/** The package is not imported, or every run of the zoo would load its dependencies. */
async function copyVoice(folder: string): Promise<void> {
  const { name, version } = VOICES;
  const info = await runCommand(Deno.execPath(), ["info", "--json", "--no-config", `npm:${name}@${version}`]);
  const { localPath } = JSON.parse(info).npmPackages[`${name}@${version}`];
  const file = basename(KOKORO_VOICE);
  await Deno.copyFile(join(localPath, "voices", file), join(folder, file));
}
