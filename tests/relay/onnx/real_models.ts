// Holds Weft to onnxruntime-web on published models.

import { relay } from "../../../mod.ts";
import { MODEL_PATHS } from "../../support/models.ts";
import { assertWithinRange, openJudge } from "../../support/onnxruntime.ts";
import { seededRandom, tensorOf } from "../../support/tensors.ts";

/** The third size of each runs on kernels that take any. */
const SIZES = {
  detector: [[1, 96, 160], [2, 64, 64], [1, 160, 224]],
  recogniser: [[1, 48, 320], [2, 48, 104], [1, 48, 57]],
  classifier: [[1, 48, 192], [3, 48, 96], [2, 48, 133]],
};

/** Rows of dark strokes on a light page, which the detector takes for text. Noise would give it nothing to find. */
function page([batch, height, width]) {
  const random = seededRandom(width);
  const strokes = Array.from({ length: 997 }, () => random() < 0.45);
  const data = Float32Array.from({ length: batch * 3 * height * width }, (_, i) => {
    const x = i % width;
    const y = Math.floor(i / width) % height;
    const isInk = y % 48 > 14 && y % 48 < 34 && x % 14 < 10 && strokes[((x >> 1) * 31 + (y >> 2) * 7) % 997];
    return (isInk ? -0.8 : 0.9) + 0.1 * random();
  });
  return { data, shape: [batch, 3, height, width], dtype: "float32" };
}

export async function checkOcrModel(name, options, sizes = SIZES[name]): Promise<void> {
  const bytes = Deno.readFileSync(MODEL_PATHS[name]);
  await using judge = await openJudge(bytes);
  using model = await relay.build(relay.fromOnnx(bytes), options);
  for (const x of sizes.map(page)) {
    const [[actual], [expected]] = [await model.run({ x }), await judge.run({ x })].map(Object.values);
    assertWithinRange(actual, expected, `the ${name}'s output for [${x.shape}]`);
  }
}

/** A hum that comes and goes like a voice. Each engine carries its own state. */
export async function checkVad(options): Promise<void> {
  const bytes = Deno.readFileSync(MODEL_PATHS.vad);
  await using judge = await openJudge(bytes);
  using model = await relay.build(relay.fromOnnx(bytes), options);
  const voice = (t) =>
    [1, 2, 3, 5, 8].reduce((sum, k) => sum + Math.sin(2 * Math.PI * k * (130 + 60 * t) * t) / k, 0) *
    Math.max(0, Math.sin(9 * t)) / 4;
  for (const [rate, length] of [[16000, 512], [8000, 256]]) {
    const [actual, expected] = await Array.fromAsync([model, judge], async (engine) => {
      let state = tensorOf(Array(256).fill(0), [2, 1, 128]);
      let chances = [];
      for (let frame = 0; frame < 30; frame++) {
        const input = tensorOf(Array.from({ length }, (_, i) => voice((frame * length + i) / rate)), [1, length]);
        const { output, stateN } = await engine.run({ input, state, sr: tensorOf([rate], [], "int64") });
        [state, chances] = [stateN, [...chances, ...output.data]];
      }
      return { state, chances: tensorOf(chances) };
    });
    for (const part of ["chances", "state"]) {
      assertWithinRange(actual[part], expected[part], `the ${part} at ${rate} Hz`);
    }
  }
}

// `deno task models`: each model on each target, at the lowest and the highest opt level.
if (import.meta.main) {
  for (const target of Deno.args.length > 0 ? Deno.args : ["wasm", "webgpu"]) {
    for (const optLevel of [0, 4]) {
      for (const name of Object.keys(MODEL_PATHS)) {
        await (name === "vad" ? checkVad({ target, optLevel }) : checkOcrModel(name, { target, optLevel }));
        console.log(`The ${name} agrees on ${target} at level ${optLevel}`);
      }
    }
  }
}
