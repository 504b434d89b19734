// The decoder on Weft, with its cache kept on the device.

import { type DeviceArray, relay } from "../../mod.ts";
import { type Decoder, EMPTY_CACHE_SHAPE, FIXED_DIMS, isPast, lastRow, presentOf, tokenInputs } from "./decoder.ts";

export async function openWeft(bytes: Uint8Array, threads: number): Promise<Decoder> {
  const model = await relay.build(relay.fromOnnx(bytes, { dims: FIXED_DIMS }), { target: `wasm -threads=${threads}` });
  const names = model.inputs.map(({ name }) => name);
  const pasts = names.filter(isPast);
  const keep = pasts.map(presentOf);
  const empty = { data: new Float32Array(0), shape: EMPTY_CACHE_SHAPE };
  let cache: DeviceArray[] = [];
  let length = 0;

  function replaceCache(arrays: DeviceArray[]): void {
    for (const array of cache) array.dispose();
    cache = arrays;
  }

  return {
    async feed(tokens) {
      const inputs = [...tokenInputs(names, tokens, length), ...pasts.map((name, i) => [name, cache[i] ?? empty])];
      const outputs = await model.run(Object.fromEntries(inputs), { keep });
      replaceCache(keep.map((name) => outputs[name]));
      length += tokens.length;
      return lastRow(outputs.logits.data as Float32Array, tokens.length);
    },
    reset() {
      replaceCache([]);
      length = 0;
    },
  };
}
