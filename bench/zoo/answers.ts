// The check of a model's outputs against the peer's.

import { checkAnswer } from "../data.ts";
import type { Tensor, Tensors } from "./inputs.ts";
import type { ZooModel } from "./models.ts";
import { type Engine, openPeer } from "./peer.ts";

type Outputs = Record<string, unknown>;

/** Of an output's largest value. */
const TOLERANCE = 1e-3;
/** Of the root mean square. */
const LOUDNESS_TOLERANCE = 0.05;

/** How much further than the peer an engine may be from the float32 model's answer. */
const MAX_ERROR_RATIO = 2;
/** Of the length of a sound whose durations come from rounded activations. */
const LENGTH_TOLERANCE = 0.05;

/** Throws unless each of the peer's outputs is matched. `exact` are the original's, if the model rounds activations. */
export function checkOutputs(model: ZooModel, actual: Outputs, expected: Outputs, exact?: Outputs): void {
  for (const [name, wanted] of Object.entries(expected as Tensors)) {
    const found = actual[name] as Tensor | undefined;
    if (!found) throw new Error(`There is no output "${name}"`);
    if (model.comparesLoudness && model.roundsActivations) {
      checkAnswer(`The length of "${name}"`, [found.data.length], [wanted.data.length], LENGTH_TOLERANCE);
    } else if (String(found.shape) !== String(wanted.shape)) {
      throw new Error(`"${name}" has shape [${found.shape}], where the answer has [${wanted.shape}]`);
    }
    if (model.comparesLoudness) {
      checkAnswer(`The loudness of "${name}"`, [loudness(found)], [loudness(wanted)], LOUDNESS_TOLERANCE);
    } else if (exact) {
      checkError(name, found, wanted, exact[name] as Tensor);
    } else {
      checkAnswer(`"${name}"`, numbersOf(found), numbersOf(wanted), wanted.dtype === "float32" ? TOLERANCE : 0);
    }
  }
}

/** Gives the check of an engine's outputs for some inputs. */
export type Judge = (inputs: Tensors) => Promise<(actual: Outputs) => void>;

export async function openJudge(model: ZooModel, peer: Engine): Promise<Judge> {
  const { original, roundsActivations, comparesLoudness, inputsOfOriginal } = model;
  const float32 = original && roundsActivations && !comparesLoudness ? await openPeer(original) : undefined;
  const reference = model.reference ? await openPeer(model.reference) : peer;
  return async (inputs) => {
    const expected = await reference.run(inputs).catch((cause) => {
      throw new Error(`onnxruntime-web refuses it: ${cause?.message ?? cause}`, { cause });
    });
    const exact = await float32?.run(inputsOfOriginal?.(inputs) ?? inputs);
    return (actual) => checkOutputs(model, actual, expected, exact);
  };
}

/**
 * A difference in a float's last bit moves an activation to the next level, and that moves more in each later layer. So
 * two right engines differ by about as much as either does from the float32 model.
 */
function checkError(name: string, found: Tensor, peer: Tensor, exact: Tensor): void {
  const ours = distance(found, exact);
  const theirs = distance(peer, exact);
  if (exact.data.length === 0 || ours <= MAX_ERROR_RATIO * theirs + TOLERANCE * loudness(exact)) return;
  throw new Error(`"${name}" is ${ours} from the float32 model's, in root mean square, and the peer's only ${theirs}`);
}

function distance(a: Tensor, b: Tensor): number {
  const others = b.data as Float32Array;
  return loudness({ ...a, data: (a.data as Float32Array).map((value, i) => value - others[i]) });
}

function numbersOf({ data }: Tensor): ArrayLike<number> {
  return data instanceof BigInt64Array ? Array.from(data, Number) : data;
}

function loudness({ data }: Tensor): number {
  return Math.sqrt((data as Float32Array).reduce((sum, sample) => sum + sample * sample, 0) / data.length);
}
