// Says a sentence of English into a WAV file: deno run -A examples/speak.ts "Good morning." morning.wav
//
// eSpeak NG turns the words into phonemes, and Piper turns those into sound.

import { existsSync } from "node:fs";
import { phonemize } from "npm:phonemizer@1.2.1";
import { relay } from "../mod.ts";
import { hubFile, hubJson } from "./transformers/hub.ts";
import { row } from "./transformers/tensors.ts";
import { writeWav } from "./transformers/wav.ts";

const VOICES = "rhasspy/piper-voices";
const VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx";

interface Config {
  audio: { sample_rate: number };
  espeak: { voice: string };
  inference: { noise_scale: number; length_scale: number; noise_w: number };
  phoneme_id_map: Record<string, number[]>;
}

/** The phonemiser drops punctuation, so that is put back after each clause: Piper takes its pauses from it. */
async function toPhonemes(text: string, language: string): Promise<string> {
  const clauses = await Array.fromAsync(text.trim().split(/(?<=[,.;:!?])\s+/), async (clause) => {
    const phonemes = await phonemize(clause, language);
    return phonemes.join(" ") + (clause.match(/[,.;:!?]$/) ?? "");
  });
  return clauses.join(" ");
}

try {
  const [text, path] = Deno.args;
  if (Deno.args.length !== 2 || !/[\p{L}\p{N}]/u.test(text)) {
    throw new Error(`Give words in quotes and a file: deno run -A examples/speak.ts "Good morning." morning.wav`);
  }
  if (existsSync(path)) throw new Error(`${path} is already there. Remove it, or give another name`);
  const { audio, espeak, inference, phoneme_id_map: idsOf } = await hubJson<Config>(VOICES, `${VOICE}.json`);
  using model = await relay.build(await relay.loadOnnx(await hubFile(VOICES, VOICE), { dims: { batch_size: 1 } }));

  // ^ and $ mark the ends, and _ goes between any two symbols.
  const symbols = [..."^" + await toPhonemes(text, espeak.voice)].filter((symbol) => symbol in idsOf);
  const ids = [...symbols.flatMap((symbol) => [...idsOf[symbol], ...idsOf._]), ...idsOf.$];
  const { output } = await model.run({
    input: row(ids),
    input_lengths: { data: BigInt64Array.of(BigInt(ids.length)), shape: [1] },
    scales: { data: Float32Array.of(inference.noise_scale, inference.length_scale, inference.noise_w), shape: [3] },
  });
  writeWav(path, output.data as Float32Array, audio.sample_rate);
  console.log(`Wrote ${(output.data.length / audio.sample_rate).toFixed(1)} seconds to ${path}`);
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exitCode = 1;
}
