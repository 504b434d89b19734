// onnxruntime-web on one thread.

import * as ort from "onnxruntime-web";
import type { Tensors } from "./inputs.ts";
import type { ZooModel } from "./models.ts";

export interface Engine {
  run(inputs: Tensors): Promise<Record<string, unknown>>;
}

export async function openPeer({ path }: ZooModel): Promise<Engine> {
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(await Deno.readFile(path), { logSeverityLevel: 4 });
  return {
    async run(inputs) {
      const feeds = Object.entries(inputs).map((
        [name, each],
      ) => [name, new ort.Tensor(each.dtype, each.data, each.shape)]);
      const outputs = Object.entries(await session.run(Object.fromEntries(feeds)));
      return Object.fromEntries(
        outputs.map(([name, { data, dims, type }]) => [name, { data, shape: dims, dtype: type }]),
      );
    },
  };
}
