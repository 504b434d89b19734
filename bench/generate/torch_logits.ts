// PyTorch's logits, for the two forms that onnxruntime-web cannot judge. It widens a float16 model and works in float32
// throughout, where PyTorch and Weft round after each operator. And it does not read wllama's Q4_0 weights.

import { createHash } from "node:crypto";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ensureFile, ZOO_FOLDER } from "../zoo/cache.ts";
import { runCommand } from "../zoo/command.ts";
import { SMOLLM2_REPOSITORY } from "../zoo/models.ts";
import { pythonFor } from "../zoo/python.ts";
import type { Logits } from "./heat.ts";
import type { Prompts } from "./prompts.ts";

const SCRIPT = fileURLToPath(new URL("torch_logits.py", import.meta.url));

/** They are kept in the zoo's cache. */
export async function torchLogits(form: "float16" | "Q4_0", { opening, next, long }: Prompts): Promise<Logits> {
  const texts = JSON.stringify({
    "the opening": opening,
    "the first step": [...opening, next],
    "the long prompt": long,
  });
  const key = createHash("sha256").update(texts).digest("hex").slice(0, 12);
  const path = join(ZOO_FOLDER, `smollm2-${form}-logits-${key}`, "logits.json");
  await ensureFile(path, async (folder) => {
    console.error(`Running PyTorch in ${form}`);
    const textsPath = join(folder, "texts.json");
    await Deno.writeTextFile(textsPath, texts);
    await runCommand(await pythonFor("torch"), [
      SCRIPT,
      SMOLLM2_REPOSITORY,
      form,
      textsPath,
      join(folder, "logits.json"),
    ]);
  });
  return JSON.parse(await Deno.readTextFile(path));
}
