// Models on Weft against one on onnxruntime-web, whose answer they must match. Deno and Chromium both import this file.

import type * as Ort from "onnxruntime-web";
import { type Contender, type Effort, race, type Timing } from "../race.ts";
import type { Inputs } from "./inputs.ts";

/** Of the output's largest value. */
const TOLERANCE = 1e-3;
const REST_MS = 250;

export interface Runnable {
  run(inputs: Inputs): Promise<Record<string, unknown>>;
  dispose(): unknown;
}

export async function openPeer(ort: typeof Ort, bytes: Uint8Array, threads: number): Promise<Runnable> {
  ort.env.wasm.numThreads = threads;
  const session = await ort.InferenceSession.create(bytes, { logSeverityLevel: 4 });
  return {
    run: (inputs) =>
      session.run(
        Object.fromEntries(
          Object.entries(inputs).map(([name, { data, shape }]) => [name, new ort.Tensor(data, shape)]),
        ),
      ),
    dispose: () => session.release(),
  };
}

/** The milliseconds of each, in order. The last is the judge. Every run copies its inputs in and its outputs out. */
export async function duel(...args: Parameters<typeof duelTimings>): Promise<number[]> {
  return (await duelTimings(...args)).map(({ ms }) => ms);
}

export async function duelTimings(
  models: readonly Runnable[],
  inputs: Inputs,
  threads: number,
  effort: Effort,
): Promise<Timing[]> {
  const dataOf = (tensor: unknown): Float32Array => (tensor as { data: Float32Array }).data;
  const [[output, expected]] = Object.entries(await models.at(-1)!.run(inputs));
  const contenders = models.map((model, i): Contender => {
    let last: unknown;
    return {
      name: `contender ${i}`,
      async run() {
        last = (await model.run(inputs))[output];
      },
      read: () => dataOf(last),
      [Symbol.asyncDispose]: async () => void await model.dispose(),
    };
  });
  const restMs = threads > 1 && effort.rounds > 1 ? REST_MS : 0;
  const timings = await race(contenders, dataOf(expected), { ...effort, restMs }, TOLERANCE);
  return [...timings.values()];
}
