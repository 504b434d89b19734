// The check of a model's outputs against the peer's.

import { checkAnswer } from "../data.ts";
import type { Tensor, Tensors } from "./inputs.ts";
import type { ZooModel } from "./models.ts";

/** Of an output's largest value. */
const TOLERANCE = 1e-3;
/** Of the root mean square. */
const LOUDNESS_TOLERANCE = 0.05;

/** Throws unless each of the peer's outputs is matched. */
export function checkOutputs(
  model: ZooModel,
  actual: Record<string, unknown>,
  expected: Record<string, unknown>,
): void {
  for (const [name, wanted] of Object.entries(expected as Tensors)) {
    const found = actual[name] as Tensor | undefined;
    if (!found) throw new Error(`There is no output "${name}"`);
    if (String(found.shape) !== String(wanted.shape)) {
      throw new Error(`"${name}" has shape [${found.shape}], where the answer has [${wanted.shape}]`);
    }
    if (model.comparesLoudness) {
      checkAnswer(`The loudness of "${name}"`, [loudness(found)], [loudness(wanted)], LOUDNESS_TOLERANCE);
    } else {
      checkAnswer(`"${name}"`, numbersOf(found), numbersOf(wanted), wanted.dtype === "float32" ? TOLERANCE : 0);
    }
  }
}

function numbersOf({ data }: Tensor): ArrayLike<number> {
  return data instanceof BigInt64Array ? Array.from(data, Number) : data;
}

function loudness({ data }: Tensor): number {
  return Math.sqrt((data as Float32Array).reduce((sum, sample) => sum + sample * sample, 0) / data.length);
}
