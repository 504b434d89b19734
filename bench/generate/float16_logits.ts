// How far float16 arithmetic takes the model from its float32 answer. The peer cannot show that: on Wasm it widens
// such a model and works in float32 throughout. PyTorch rounds after each operator, as the file says and Weft does.

import { createHash } from "node:crypto";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ensureFile, ZOO_FOLDER } from "../zoo/cache.ts";
import { runCommand } from "../zoo/command.ts";
import { SMOLLM2_REPOSITORY } from "../zoo/models.ts";
import { pythonFor } from "../zoo/python.ts";
import type { Logits } from "./heat.ts";
import type { Prompts } from "./prompts.ts";

const SCRIPT = fileURLToPath(new URL("float16_logits.py", import.meta.url));

/** PyTorch's logits in float16. They are kept in the zoo's cache. */
export async function float16Logits({ opening, next, long }: Prompts): Promise<Logits> {
  const texts = JSON.stringify({
    "the opening": opening,
    "the first step": [...opening, next],
    "the long prompt": long,
  });
  const key = createHash("sha256").update(texts).digest("hex").slice(0, 12);
  const path = join(ZOO_FOLDER, `smollm2-float16-logits-${key}`, "logits.json");
  await ensureFile(path, async (folder) => {
    console.error("Running PyTorch in float16");
    const textsPath = join(folder, "texts.json");
    await Deno.writeTextFile(textsPath, texts);
    await runCommand(await pythonFor("torch"), [SCRIPT, SMOLLM2_REPOSITORY, textsPath, join(folder, "logits.json")]);
  });
  return JSON.parse(await Deno.readTextFile(path));
}
