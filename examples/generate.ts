// Streams SmolLM2's answer to a prompt: deno run -A examples/generate.ts smol/model.onnx "What is a loom?"
//
// The model is an ONNX export with a cache, in float32 or quantised. USAGE says how to make one.

import { existsSync } from "node:fs";
import { stdout } from "node:process";
import { Tokenizer } from "npm:@huggingface/tokenizers@0.2.0";
import { type DeviceArray, relay } from "../mod.ts";
import { hubJson } from "./transformers/hub.ts";
import { argmax, row } from "./transformers/tensors.ts";

const MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct";
const SYSTEM = "You are a helpful AI assistant named SmolLM, trained by Hugging Face";
const EMPTY_CACHE = { data: new Float32Array(0), shape: [1, 3, 0, 64] };
const CONTEXT_TOKENS = 8192;
const MAX_NEW_TOKENS = 256;
/** The tokens that start and end a message. */
const START = 1;
const END = 2;

const USAGE = `deno run -A examples/generate.ts smol/model.onnx "What is a loom?"
To make smol/model.onnx:
  pip install "optimum-onnx[onnxruntime]"
  optimum-cli export onnx -m ${MODEL} --task text-generation-with-past smol`;

/** Gives the likeliest token, again and again. The cache stays on the device, where it grows in place. */
async function* generate(model: relay.Model, prompt: number[]): AsyncGenerator<number> {
  const keep = model.outputs.map(({ name }) => name).filter((name) => name.startsWith("present."));
  const pasts = keep.map((name) => name.replace("present.", "past_key_values."));
  const takesPositions = model.inputs.some(({ name }) => name === "position_ids");
  let cache: DeviceArray[] = [];
  let tokens = prompt;
  let past = 0;
  try {
    while (true) {
      const outputs = await model.run({
        input_ids: row(tokens),
        attention_mask: row(new Array(past + tokens.length).fill(1)),
        ...takesPositions && { position_ids: row(tokens.map((_, i) => past + i)) },
        ...Object.fromEntries(pasts.map((name, i) => [name, cache[i] ?? EMPTY_CACHE])),
      }, { keep });
      for (const array of cache) array.dispose();
      cache = keep.map((name) => outputs[name]);
      past += tokens.length;
      const { data, shape } = outputs.logits;
      tokens = [argmax((data as Float32Array).subarray(-shape[2]))];
      yield tokens[0];
    }
  } finally {
    for (const array of cache) array.dispose();
  }
}

function toChat(tokenizer: Tokenizer, prompt: string): number[] {
  const ids = (text: string): number[] => tokenizer.encode(text).ids;
  const message = (text: string): number[] => [START, ...ids(text), END, ...ids("\n")];
  return [...message(`system\n${SYSTEM}`), ...message(`user\n${prompt}`), START, ...ids("assistant\n")];
}

try {
  const [path, prompt] = Deno.args;
  if (Deno.args.length !== 2 || !prompt.trim()) throw new Error(`Give a model and a prompt in quotes: ${USAGE}`);
  if (!existsSync(path)) throw new Error(`There is no ${path}. Give a model's file: ${USAGE}`);
  // With no added tokens, nothing in the prompt can pass for the end of a message.
  const definition = { ...await hubJson(MODEL, "tokenizer.json"), added_tokens: [] };
  const tokenizer = new Tokenizer(definition, await hubJson(MODEL, "tokenizer_config.json"));
  const chat = toChat(tokenizer, prompt);
  const excess = chat.length + MAX_NEW_TOKENS - CONTEXT_TOKENS;
  if (excess > 0) throw new Error(`The prompt is ${excess} tokens too long for the model. Shorten it`);
  using model = await relay.build(await relay.loadOnnx(path, { dims: { batch_size: 1 } }));

  const answer: number[] = [];
  let printed = 0;
  for await (const token of generate(model, chat)) {
    if (token === END) break;
    answer.push(token);
    // A character may span tokens, so one that is not yet whole waits.
    const text = tokenizer.decode(answer).replace(/\uFFFD+$/, "");
    stdout.write(text.slice(printed));
    printed = text.length;
    if (answer.length === MAX_NEW_TOKENS) break;
  }
  console.log(answer.length === MAX_NEW_TOKENS ? ` [stopped at ${MAX_NEW_TOKENS} tokens]` : "");
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exitCode = 1;
}
