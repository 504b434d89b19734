// The decoder on onnxruntime-web, which on Wasm has no way to keep a tensor between runs.

import type * as Ort from "onnxruntime-web";
import { type Decoder, EMPTY_CACHE_SHAPE, FIXED_DIMS, isPast, lastRow, presentOf, tokenInputs } from "./decoder.ts";

export async function openPeer(ort: typeof Ort, bytes: Uint8Array, threads: number): Promise<Decoder> {
  ort.env.wasm.numThreads = threads;
  const session = await ort.InferenceSession.create(bytes, { logSeverityLevel: 4, freeDimensionOverrides: FIXED_DIMS });
  if (ort.env.wasm.numThreads !== threads) throw new Error(`onnxruntime-web cannot start ${threads} threads`);
  const pasts = session.inputNames.filter(isPast);
  const empty = new ort.Tensor(new Float32Array(0), EMPTY_CACHE_SHAPE);
  let cache: Ort.Tensor[] = [];
  let length = 0;
  return {
    async feed(tokens) {
      const feeds = Object.fromEntries(pasts.map((name, i) => [name, cache[i] ?? empty]));
      for (const [name, { data, shape }] of tokenInputs(session.inputNames, tokens, length)) {
        feeds[name] = new ort.Tensor(data, shape);
      }
      const outputs = await session.run(feeds);
      cache = pasts.map((name) => outputs[presentOf(name)]);
      length += tokens.length;
      return lastRow(outputs.logits.data as Float32Array, tokens.length);
    },
    reset() {
      cache = [];
      length = 0;
    },
  };
}
