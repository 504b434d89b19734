// Where the zoo keeps its files, outside the checkout.

import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";

export const ZOO_FOLDER: string = resolve(Deno.env.get("WEFT_ZOO") || join(homedir(), ".cache", "weft", "zoo"));

export const KOKORO_VOICE: string = join(ZOO_FOLDER, "kokoro-voice", "af_heart.bin");

export function modelPath(name: string): string {
  return join(ZOO_FOLDER, name, "model.onnx");
}

/** Unless the file is there, has `write` make it in a scratch folder, so that an interrupted run leaves no half file. */
export async function ensureFile(path: string, write: (folder: string) => Promise<void>): Promise<void> {
  if (existsSync(path)) return;
  await Deno.mkdir(ZOO_FOLDER, { recursive: true });
  const scratch = await Deno.makeTempDir({ dir: ZOO_FOLDER, suffix: ".part" });
  try {
    await write(scratch);
    if (existsSync(dirname(path))) await Deno.remove(dirname(path), { recursive: true });
    await Deno.rename(scratch, dirname(path));
  } catch (error) {
    await Deno.remove(scratch, { recursive: true });
    throw error;
  }
}
