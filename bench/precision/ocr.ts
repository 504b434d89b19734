// How well the OCR recogniser reads, before and after it is quantised.

import { decode } from "../../examples/ocr/decode.ts";
import { relay } from "../../mod.ts";
import { editDistance } from "../../support/suggest.ts";
import type { Line } from "./text_lines.ts";

/** In percent: all characters, less the edits that turn what was read into what was written. */
export async function characterAccuracy(module: relay.Module, lines: readonly Line[]): Promise<number> {
  using model = await relay.build(module);
  let edits = 0;
  let characters = 0;
  for (const { text, x } of lines) {
    const [{ data, shape }] = Object.values(await model.run({ x }));
    edits += editDistance(decode(data as Float32Array, shape), text);
    characters += text.length;
  }
  return 100 * (1 - edits / characters);
}
