// onnxruntime-web, as a judge of what a model should give.

import * as ort from "onnxruntime-web";

ort.env.wasm.numThreads = 1;

const QUIET = { logSeverityLevel: 4 } as const;

export async function openJudge(bytes: Uint8Array, options: ort.InferenceSession.SessionOptions = {}) {
  const session = await ort.InferenceSession.create(bytes, { ...QUIET, ...options });
  return {
    async run(inputs) {
      const feeds = Object.entries(inputs).map((
        [name, { dtype, data, shape }],
      ) => [name, new ort.Tensor(dtype, data, shape)]);
      const outputs = Object.entries(await session.run(Object.fromEntries(feeds), QUIET));
      return Object.fromEntries(
        outputs.map(([name, { data, dims, type }]) => [name, { data, shape: [...dims], dtype: type }]),
      );
    },
    [Symbol.asyncDispose]: () => session.release(),
  };
}

/** Throws unless each element is within 1e-3 of the expected tensor's range, or of its size if it has one value. */
export function assertWithinRange(actual, expected, label: string): void {
  if (String(actual.shape) !== String(expected.shape)) {
    throw new Error(`${label} has shape [${actual.shape}], and should have [${expected.shape}]`);
  }
  const [least, most] = [Math.min, Math.max].map((pick) => expected.data.reduce((a, b) => pick(a, b)));
  const allowed = 1e-3 * (most - least || Math.abs(most));
  const wrong = expected.data.findIndex((value, i) => !(Math.abs(value - actual.data[i]) <= allowed));
  if (wrong < 0) return;
  throw new Error(`Element ${wrong} of ${label} is ${actual.data[wrong]}, not ${expected.data[wrong]} ± ${allowed}`);
}
