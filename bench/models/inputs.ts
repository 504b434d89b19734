// What each model is run on. Deno and Chromium both import this file.

import { randomTensors } from "../data.ts";

export type Inputs = Record<string, { data: Float32Array | BigInt64Array; shape: number[] }>;

export const picture = (...shape: number[]): Inputs => ({ x: randomTensors([shape])[0] });

const integers = (shape: number[], value: (i: number) => number) => (
  { data: BigInt64Array.from({ length: shape.reduce((a, b) => a * b, 1) }, (_, i) => BigInt(value(i))), shape }
);

export const INPUTS = {
  "detector 480×640": () => picture(1, 3, 480, 640),
  "recogniser 48×320": () => picture(1, 3, 48, 320),
  "classifier 48×192": () => picture(1, 3, 48, 192),
  "ResNet-50": () => picture(1, 3, 224, 224),
  "MobileNetV2": () => picture(1, 3, 224, 224),
  "MiniLM-L6, 128 tokens": (): Inputs => ({
    input_ids: integers([1, 128], (i) => i * 211),
    attention_mask: integers([1, 128], (i) => Number(i < 100)),
  }),
  "Silero VAD": (): Inputs => {
    const [input, state] = randomTensors([[1, 576], [2, 1, 128]]);
    return { input, state, sr: integers([], () => 16000) };
  },
};

export type ModelName = keyof typeof INPUTS;

export function shapesOf(inputs: Inputs): Record<string, number[]> {
  return Object.fromEntries(Object.entries(inputs).map(([name, { shape }]) => [name, shape]));
}
