// One duel of a built module, on the main thread of a page that has COOP and COEP.

import { join } from "node:path";
import { openPage } from "../../tests/support/browser.ts";
import type { Effort } from "../race.ts";
import { builtFolder, onnxPath, PEER_FOLDER } from "./files.ts";
import type { ModelName } from "./inputs.ts";

export const ISOLATED = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" };
export const PEER_FILES = ["ort.wasm.min.mjs", "ort-wasm-simd-threaded.mjs", "ort-wasm-simd-threaded.wasm"];

const SCRIPT = `import load from "/model.js";
  import * as ort from "/ort.wasm.min.mjs";
  import { duel, openPeer } from "/weft/bench/models/duel.ts";
  import { INPUTS } from "/weft/bench/models/inputs.ts";
  export default async (name, threads, effort) => {
    const bytes = new Uint8Array(await (await fetch("/model.onnx")).arrayBuffer());
    return duel([await load({ threads }), await openPeer(ort, bytes, threads)], INPUTS[name](), threads, effort);
  };`;

export async function duelInChromium(
  name: ModelName,
  threads: number,
  effort: Effort,
  options: string,
  v8Flags: readonly string[],
): Promise<number[]> {
  const read = (folder: string, names: string[]) =>
    names.map((file) => [`/${file}`, Deno.readFileSync(join(folder, file))]);
  const files = Object.fromEntries([
    ...read(builtFolder(name, `wasm ${options}`.trim()), ["model.js", "model.weights"]),
    ...read(PEER_FOLDER, PEER_FILES),
    ["/model.onnx", Deno.readFileSync(onnxPath(name))],
    ["/duel.js", SCRIPT],
  ]);
  await using browser = await openPage({ files, headers: ISOLATED, webGpu: false, v8Flags });
  return await browser.page.evaluate(
    `import("/duel.js").then((module) => module.default(...${JSON.stringify([name, threads, effort])}))`,
  );
}
