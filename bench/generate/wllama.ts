// wllama, which is llama.cpp in a browser, on the same model in its own 4-bit form. It takes text and gives no logits,
// so its times are by its own clock, and only its likeliest tokens can be checked.

import { join } from "node:path";
import { fileURLToPath } from "node:url";
// A package must be loaded before its files can be found.
import "npm:@wllama/wllama@3.13.0/package.json" with { type: "json" };
import { openPage } from "../../tests/support/browser.ts";
import { ISOLATED } from "../models/in_chromium.ts";
import { ensureFile, ZOO_FOLDER } from "../zoo/cache.ts";
import { runCommand } from "../zoo/command.ts";
import { SMOLLM2_REPOSITORY } from "../zoo/models.ts";
import { pythonFor } from "../zoo/python.ts";
import type { Engine } from "./hosts.ts";
import { readTokenizer } from "./prompts.ts";
import type { Result } from "./turns.ts";

const GGUF = join(ZOO_FOLDER, "smollm2-gguf-q4_0", "model.gguf");
const VOCABULARY_SIZE = 49152;
/** How many tokens get a score. */
const LIKELIEST = 5;

const SCRIPT = `import { Wllama } from "/wllama.js";
  export default async (threads, context) => {
    const wllama = new Wllama({ default: "/wllama.wasm" }, { suppressNativeLog: true, skipVersionCheck: true });
    wllama.setCompat(null);
    const options = { n_threads: threads, n_ctx: context, n_gpu_layers: 0, n_parallel: 1 };
    await wllama.loadModel([await (await fetch("/model.gguf")).blob()], options);
    if (wllama.getNumThreads() !== threads) throw new Error("wllama cannot start " + threads + " threads");
    globalThis.complete = (request) => wllama.createCompletion({ temperature: 0, ...request });
  };`;

interface Completion {
  choices: { logprobs: { content: { top_logprobs: { id: number; logprob: number }[] }[] } }[];
  usage: { prompt_tokens: number };
  timings: { prompt_ms: number; predicted_ms: number };
  __verbose: { tokens: number[] };
}

async function writeGguf(folder: string): Promise<void> {
  console.error("Writing SmolLM2 as GGUF");
  const script = fileURLToPath(new URL("write_gguf.py", import.meta.url));
  await runCommand(await pythonFor("torch"), [script, SMOLLM2_REPOSITORY, "Q4_0", join(folder, "model.gguf")]);
}

function packageFile(path: string): Uint8Array<ArrayBuffer> {
  return Deno.readFileSync(new URL(path, import.meta.resolve("npm:@wllama/wllama@3.13.0/package.json")));
}

/** `context` is the most tokens that a text may have. Unlikely tokens get logits of -Infinity. */
export async function startWllama(threads: number, context: number): Promise<Engine> {
  await ensureFile(GGUF, writeGguf);
  const files = {
    "/wllama.js": packageFile("esm/index.js"),
    "/wllama.wasm": packageFile("esm/wasm/wllama.wasm"),
    "/model.gguf": await Deno.readFile(GGUF),
    "/start.js": SCRIPT,
  };
  await using stack = new AsyncDisposableStack();
  const { page } = stack.use(await openPage({ files, headers: ISOLATED, webGpu: false }));
  await page.evaluate(`import("/start.js").then((module) => module.default(${threads}, ${context}))`);

  const tokenizer = readTokenizer();
  let text: number[] = [];
  const complete = (request: object): Promise<Completion> =>
    page.evaluate(`complete(${JSON.stringify({ prompt: tokenizer.decode(text), ...request })})`);

  async function feed(tokens: readonly number[]): Promise<Result> {
    const isNew = text.length === 0;
    text.push(...tokens);
    const { choices, usage, timings } = await complete({ max_tokens: 1, logprobs: LIKELIEST, cache_prompt: !isNew });
    if (usage.prompt_tokens !== text.length) {
      throw new Error(`wllama made ${usage.prompt_tokens} tokens of a text that has ${text.length}`);
    }
    const logits = new Array<number>(VOCABULARY_SIZE).fill(-Infinity);
    for (const { id, logprob } of choices[0].logprobs.content[0].top_logprobs) logits[id] = logprob;
    return { ms: timings.prompt_ms, tokens: [], logits };
  }

  async function generate(count: number): Promise<Result> {
    // Its clock starts at the first token, so it takes one more to time `count` runs.
    const request = { max_tokens: count + 1, cache_prompt: true, ignore_eos: true, return_tokens: true, verbose: true };
    const { __verbose: { tokens }, timings } = await complete(request);
    if (tokens.length !== count + 1) throw new Error(`wllama gave ${tokens.length} tokens, not ${count + 1}`);
    tokens.pop();
    text.push(...tokens);
    return { ms: timings.predicted_ms, tokens, logits: [] };
  }

  const take: Engine["take"] = (turn) => {
    if (turn.kind === "prompt") text = [];
    return turn.kind === "generate" ? generate(turn.count) : feed(turn.tokens);
  };
  return Object.assign(stack.move(), { take });
}
