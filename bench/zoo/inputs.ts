// Inputs like those that each kind of model meets in use. They are the same in every run.

import { randomStream } from "../data.ts";
import { KOKORO_VOICE } from "./cache.ts";

export interface Tensor {
  readonly data: Float32Array | BigInt64Array | Uint8Array;
  readonly shape: readonly number[];
  readonly dtype: "float32" | "int64" | "bool";
}

export type Tensors = Record<string, Tensor>;

/** The shape of a decoder's KV cache. */
export interface CacheLayout {
  readonly layers: number;
  readonly heads: number;
  readonly headSize: number;
}

// "The quick brown fox jumps over the lazy dog." in IPA, by each model's table of phonemes.
// deno-fmt-ignore
const PIPER_PHONEMES = [
  41, 59, 3, 23, 35, 120, 74, 23, 3, 15, 88, 120, 14, 100, 26, 3, 19, 120, 51, 122, 23, 31, 3, 17, 108, 120, 102, 25,
  28, 31, 3, 121, 27, 100, 34, 60, 3, 41, 59, 3, 24, 120, 18, 74, 38, 21, 3, 17, 120, 51, 122, 66, 10,
];
// deno-fmt-ignore
const KOKORO_PHONEMES = [
  81, 83, 16, 53, 65, 156, 102, 53, 16, 44, 123, 156, 43, 135, 56, 16, 48, 156, 69, 158, 53, 61, 16, 46, 147, 156, 138,
  55, 58, 61, 16, 157, 57, 135, 64, 85, 16, 81, 83, 16, 54, 156, 47, 102, 68, 51, 16, 46, 156, 69, 158, 92, 4,
];
const KOKORO_STYLE_SIZE = 256;

const WHISPER_CACHE: CacheLayout = { layers: 4, heads: 6, headSize: 64 };
const WHISPER_AUDIO_TOKENS = 1500;
/** Start of transcript, English, transcribe, no timestamps. */
const WHISPER_PROMPT = [50258, 50259, 50359, 50363];

const sizeOf = (shape: readonly number[]): number => shape.reduce((a, b) => a * b, 1);

/** An ordinary word's id in any of the zoo's vocabularies. */
const wordAt = (position: number): number => 2000 + position * 7919 % 20000;

export function noise(shape: readonly number[], seed = 1): Tensor {
  const next = randomStream(seed);
  return { data: new Float32Array(sizeOf(shape)).map(next), shape, dtype: "float32" };
}

function floats(shape: readonly number[], values: ArrayLike<number>): Tensor {
  return { data: Float32Array.from(values), shape, dtype: "float32" };
}

function integers(shape: readonly number[], valueAt: (i: number) => number): Tensor {
  return { data: BigInt64Array.from({ length: sizeOf(shape) }, (_, i) => BigInt(valueAt(i))), shape, dtype: "int64" };
}

/** Blotches with some grain, normalised as ImageNet's pictures are. */
export function picture(batch: number, height: number, width: number): Tensors {
  const shape = [batch, 3, height, width];
  const grain = randomStream(width);
  const data = new Float32Array(sizeOf(shape)).map((_, i) => {
    const x = i % width;
    const y = Math.floor(i / width) % height;
    const plane = Math.floor(i / (width * height));
    return 1.5 * Math.sin(x / 23 + plane) * Math.cos(y / 17 + x * y / 9000) + 0.4 * grain();
  });
  return { pixels: { data, shape, dtype: "float32" } };
}

/** A batch for BERT, in which each row is a token shorter than the last, and padded. */
export function sentences(batch: number, length: number): Tensors {
  const shape = [batch, length];
  const isToken = (i: number): boolean => i % length < length - Math.floor(i / length);
  return {
    input_ids: integers(shape, (i) => isToken(i) ? wordAt(i) : 0),
    attention_mask: integers(shape, (i) => Number(isToken(i))),
    token_type_ids: integers(shape, () => 0),
  };
}

/** All that a decoder takes but its cache. */
export function decoderTokens(tokens: number, past: number): Tensors {
  return {
    input_ids: integers([1, tokens], (i) => wordAt(past + i)),
    attention_mask: integers([1, past + tokens], () => 1),
    position_ids: integers([1, tokens], (i) => past + i),
  };
}

function cache({ layers, heads, headSize }: CacheLayout, length: number, infix = ""): Tensors {
  const tensors: Tensors = {};
  for (let layer = 0; layer < layers; layer++) {
    for (const [i, part] of ["key", "value"].entries()) {
      tensors[`past_key_values.${layer}.${infix}${part}`] = noise([1, heads, length, headSize], 2 * layer + i + 1);
    }
  }
  return tensors;
}

export function decoderStep(layout: CacheLayout, tokens: number, past: number): Tensors {
  return { ...decoderTokens(tokens, past), ...cache(layout, past) };
}

/** With no past it takes the branch that fills the caches, and otherwise the one that reads them. */
export function whisperStep(tokens: number, past: number): Tensors {
  return {
    input_ids: integers([1, tokens], (i) => WHISPER_PROMPT[past + i] ?? wordAt(past + i)),
    encoder_hidden_states: noise([1, WHISPER_AUDIO_TOKENS, 384]),
    ...cache(WHISPER_CACHE, past, "decoder."),
    ...cache(WHISPER_CACHE, past > 0 ? WHISPER_AUDIO_TOKENS : 0, "encoder."),
    use_cache_branch: { data: Uint8Array.of(Number(past > 0)), shape: [1], dtype: "bool" },
  };
}

/** With both noise scales at 0, Piper always gives the same samples. */
export function piperSpeech(phonemes: number): Tensors {
  const ids = [1, 0, ...PIPER_PHONEMES.slice(0, phonemes).flatMap((id) => [id, 0]), 2];
  return {
    input: integers([1, ids.length], (i) => ids[i]),
    input_lengths: integers([1], () => ids.length),
    scales: floats([3], [0, 1, 0]),
  };
}

/** A voice holds a style for each length of text. */
export function kokoroSpeech(phonemes: number): Tensors {
  const ids = [0, ...KOKORO_PHONEMES.slice(0, phonemes), 0];
  const styles = new Float32Array(Deno.readFileSync(KOKORO_VOICE).buffer);
  const start = phonemes * KOKORO_STYLE_SIZE;
  return {
    input_ids: integers([1, ids.length], (i) => ids[i]),
    style: floats([1, KOKORO_STYLE_SIZE], styles.subarray(start, start + KOKORO_STYLE_SIZE)),
    speed: floats([1], [1]),
  };
}
