// Prints what is said in a WAV file, a line for each 30 seconds: deno run -A examples/transcribe.ts speech.wav
//
// A kernel makes the features, Whisper's encoder reads them, and its decoder gives a token at a time.

import { Tokenizer } from "npm:@huggingface/tokenizers@0.2.0";
import { build, type DeviceArray, type HostTensor, relay } from "../mod.ts";
import { hubFile, hubJson } from "./transformers/hub.ts";
import { logMel, SAMPLE_RATE, SAMPLES } from "./transformers/log_mel.ts";
import { argmax, row } from "./transformers/tensors.ts";
import { readWav } from "./transformers/wav.ts";

const MODEL = "Xenova/whisper-tiny";
const EMPTY_CACHE = { data: new Float32Array(0), shape: [1, 6, 0, 64] };

interface Config {
  decoder_start_token_id: number;
  lang_to_id: Record<string, number>;
  task_to_id: { transcribe: number };
  no_timestamps_token_id: number;
  eos_token_id: number;
  suppress_tokens: number[];
  max_length: number;
}

async function load(file: string): Promise<relay.Model> {
  return relay.build(await relay.loadOnnx(await hubFile(MODEL, file), { dims: { batch_size: 1 } }));
}

async function decode(decoder: relay.Model, config: Config, states: HostTensor): Promise<number[]> {
  const presents = decoder.outputs.map(({ name }) => name).filter((name) => name.startsWith("present."));
  const pastOf = (name: string): string => name.replace("present.", "past_key_values.");
  const cache = new Map<string, DeviceArray>();

  async function step(token: number): Promise<Float32Array> {
    const isFirst = cache.size === 0;
    // The keys and values of the sound come from the first step alone.
    const keep = presents.filter((name) => isFirst || name.includes(".decoder."));
    const outputs = await decoder.run({
      input_ids: row([token]),
      encoder_hidden_states: states,
      use_cache_branch: { data: Uint8Array.of(isFirst ? 0 : 1), shape: [1], dtype: "bool" },
      ...Object.fromEntries(presents.map((name) => [pastOf(name), cache.get(name) ?? EMPTY_CACHE])),
    }, { outputs: ["logits", ...keep], keep });
    for (const name of keep) {
      cache.get(name)?.dispose();
      cache.set(name, outputs[name]);
    }
    return outputs.logits.data as Float32Array;
  }

  // Whisper names the language, and is then told the task.
  const languages = Object.values(config.lang_to_id);
  const scores = await step(config.decoder_start_token_id);
  await step(languages[argmax(languages.map((id) => scores[id]))]);
  await step(config.task_to_id.transcribe);
  const tokens = [config.no_timestamps_token_id];
  // Whisper was trained on texts of up to half its context.
  while (tokens.at(-1) !== config.eos_token_id && tokens.length < config.max_length / 2) {
    const logits = await step(tokens.at(-1)!);
    for (const id of config.suppress_tokens) logits[id] = -Infinity;
    // The ids past the end of the text are all marks, such as timestamps.
    tokens.push(argmax(logits.subarray(0, config.eos_token_id + 1)));
  }
  for (const array of cache.values()) array.dispose();
  return tokens;
}

try {
  if (Deno.args.length !== 1) throw new Error("Give a WAV file: deno run -A examples/transcribe.ts speech.wav");
  const sound = readWav(Deno.args[0], SAMPLE_RATE);
  const config = await hubJson<Config>(MODEL, "generation_config.json");
  const tokenizer = new Tokenizer(
    await hubJson(MODEL, "tokenizer.json"),
    await hubJson(MODEL, "tokenizer_config.json"),
  );
  const toFeatures = await build(logMel);
  using encoder = await load("onnx/encoder_model.onnx");
  using decoder = await load("onnx/decoder_model_merged.onnx");

  for (let start = 0; start < sound.length; start += SAMPLES) {
    const padded = new Float32Array(SAMPLES);
    padded.set(sound.subarray(start, start + SAMPLES));
    const [features] = await toFeatures.run({ data: padded, shape: [SAMPLES] });
    const encoded = await encoder.run({ input_features: features }, { outputs: ["last_hidden_state"] });
    const tokens = await decode(decoder, config, encoded.last_hidden_state);
    console.log(tokenizer.decode(tokens, { skip_special_tokens: true }).trim());
  }
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exitCode = 1;
}
