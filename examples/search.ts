// Prints the lines of a file that are nearest in meaning to a query: deno run -A examples/search.ts notes.txt "query"

import { Tokenizer } from "npm:@huggingface/tokenizers@0.2.0";
import { relay } from "../mod.ts";
import { hubFile, hubJson } from "./transformers/hub.ts";
import { row } from "./transformers/tensors.ts";

const MODEL = "Xenova/all-MiniLM-L6-v2";
/** The model is meant for no more, so the rest of a longer line does not count. */
const MAX_TOKENS = 256;
const RESULTS = 5;

function readLines(path: string): string[] {
  const text = Deno.readTextFileSync(path);
  if (/[\0\uFFFD]/.test(text)) throw new Error(`${path} is not UTF-8 text. Save it as UTF-8`);
  const lines = text.split(/[\r\n]/).map((line) => line.trim()).filter(Boolean);
  if (lines.length === 0) throw new Error(`${path} is empty. Give a file with a passage on each line`);
  return lines;
}

/** The mean of the tokens' vectors, scaled to a length of 1. */
async function embed(model: relay.Model, tokenizer: Tokenizer, text: string): Promise<Float32Array> {
  const { ids } = tokenizer.encode(text);
  // The last token marks the end, so it stays.
  if (ids.length > MAX_TOKENS) ids.splice(MAX_TOKENS - 1, ids.length - MAX_TOKENS);
  const { last_hidden_state: { data, shape } } = await model.run({
    input_ids: row(ids),
    attention_mask: row(ids.map(() => 1)),
    token_type_ids: row(ids.map(() => 0)),
  });
  const sum = new Float32Array(shape[2]);
  (data as Float32Array).forEach((value, i) => sum[i % sum.length] += value);
  const length = Math.hypot(...sum);
  return sum.map((value) => value / length);
}

try {
  const [path, query] = Deno.args;
  if (Deno.args.length !== 2 || !query.trim()) {
    throw new Error(`Give a file and a query in quotes: deno run -A examples/search.ts notes.txt "query"`);
  }
  const lines = readLines(path);
  const tokenizer = new Tokenizer(
    await hubJson(MODEL, "tokenizer.json"),
    await hubJson(MODEL, "tokenizer_config.json"),
  );
  const module = await relay.loadOnnx(await hubFile(MODEL, "onnx/model.onnx"), { dims: { batch_size: 1 } });
  using model = await relay.build(module);

  const wanted = await embed(model, tokenizer, query);
  const matches = await Array.fromAsync(lines, async (line) => {
    const vector = await embed(model, tokenizer, line);
    return { line, score: vector.reduce((sum, value, i) => sum + value * wanted[i], 0) };
  });
  matches.sort((a, b) => b.score - a.score);
  for (const { line, score } of matches.slice(0, RESULTS)) console.log(`${score.toFixed(3)}\t${line}`);
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exitCode = 1;
}
