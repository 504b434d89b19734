// One network in float32 and in int8, on Weft and on the peer, in a process of its own and on one thread.

import * as ort from "onnxruntime-web";
import { relay } from "../../mod.ts";
import { randomTensors } from "../data.ts";
import { openPeer, type Runnable } from "../models/duel.ts";
import { type Contender, type Effort, race, type Timing } from "../race.ts";
import { toQdq } from "./to_qdq.ts";

export interface Figures {
  readonly timings: Readonly<Record<string, Timing>>;
  /** The least, over inputs that calibration did not see. */
  readonly cosine: number;
  /** Of the built weights files. */
  readonly sizeRatio: number;
}

/** Of the largest output. Rounding to 8 bits stays well within it, and a wrong kernel does not. */
const TOLERANCE = 0.06;
const target = "wasm -threads=1";

const [path, effort]: [string, Effort] = JSON.parse(Deno.args[0]);
const bytes = Deno.readFileSync(path);
const shape = [1, 3, 224, 224];
const pictures = randomTensors(Array(16).fill(shape));
const seen = pictures.slice(0, 8);
const unseen = pictures.slice(8);

ort.env.wasm.numThreads = 1;
const signed = await toQdq(bytes, seen, "int8");
const unsigned = await toQdq(bytes, seen, "uint8");
const float = relay.fromOnnx(bytes, { shapes: { x: shape } });
const narrow = await relay.quantize(float, { dtype: "int8", calibration: seen.map((x) => ({ x })) });
const models: Record<string, Runnable> = {
  float32: await relay.build(float, { target }),
  int8: await relay.build(narrow, { target }),
  imported: await relay.build(relay.fromOnnx(signed, { shapes: { x: shape } }), { target }),
  peerSigned: await openPeer(ort, signed, 1),
  peerUnsigned: await openPeer(ort, unsigned, 1),
};
const answer = async (model: Runnable, x = unseen[0]): Promise<Float32Array> =>
  (Object.values(await model.run({ x }))[0] as { data: Float32Array }).data;

const dot = (a: Float32Array, b: Float32Array): number => a.reduce((total, value, i) => total + value * b[i], 0);
const cosines = await Array.fromAsync(unseen, async (x) => {
  const a = await answer(models.float32, x);
  const b = await answer(models.int8, x);
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
});
const [before, after] = await Array.fromAsync(
  [float, narrow],
  async (module) => (await relay.exportModel(module, { target })).weights.length,
);

const contenders = Object.entries(models).map(([name, model]): Contender => {
  let last: Float32Array;
  return {
    name,
    async run() {
      last = await answer(model);
    },
    read: () => last,
    [Symbol.asyncDispose]: async () => void await model.dispose(),
  };
});
const rounds = { ...effort, rounds: 3 * effort.rounds, turnMs: effort.turnMs / 2 };
const timings = Object.fromEntries(await race(contenders, await answer(models.float32), rounds, TOLERANCE));
console.log(JSON.stringify({ timings, cosine: Math.min(...cosines), sizeRatio: after / before } satisfies Figures));
Deno.exit();
