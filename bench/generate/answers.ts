// Holds Weft's tokens and logits to the peer's.

import { checkOutputs } from "../zoo/answers.ts";
import type { Tensors } from "../zoo/inputs.ts";
import { FLOAT16, FLOAT32, type Form } from "./forms.ts";
import type { Logits, Outcome } from "./heat.ts";
import { argmax } from "./turns.ts";

export interface References {
  /** The float32 model's logits, by the peer. */
  readonly exact: Logits;
  readonly exactSequel: number[];
  /** PyTorch's, if float16 is raced. */
  readonly float16?: Logits;
  /** PyTorch's with wllama's weights, if that is raced. */
  readonly q4_0?: Logits;
}

function toTensors(logits: Logits): Tensors {
  return Object.fromEntries(
    Object.entries(logits).map(([name, values]) => [
      `logits after ${name}`,
      // JSON has made null of a NaN, which must not pass for 0.
      { data: Float32Array.from(values, (value) => value ?? NaN), shape: [values.length], dtype: "float32" },
    ]),
  );
}

/** How many tokens are the peer's, up to the first that is not. */
export function agreeingTokens(weft: Outcome, peer: Outcome): number {
  const first = peer.tokens.findIndex((token, i) => token !== weft.tokens[i]);
  return first === -1 ? peer.tokens.length : first;
}

/** The root mean square of the differences. */
export function distance(a: Record<string, number[]>, b: Record<string, number[]>): number {
  const others = Object.values(b).flat();
  const squares = Object.values(a).flat().map((value, i) => (value - others[i]) ** 2);
  return Math.sqrt(squares.reduce((sum, square) => sum + square) / squares.length);
}

/**
 * In int8 this model is so far from its float32 answer that twice that distance alone would let faults through. The
 * distances vary severalfold from one position to the next, so they are taken over the sequel's too.
 */
function checkNearerToPeer(weft: Outcome, peer: Outcome, { exact, exactSequel }: References): void {
  const all = ({ logits, sequel }: Outcome): Record<string, number[]> => ({ ...logits, sequel });
  const apart = distance(all(weft), all(peer));
  const limit = distance(all(peer), { ...exact, exactSequel });
  if (!(apart <= limit)) {
    throw new Error(`The logits are ${apart} from the peer's, which are only ${limit} from float32's`);
  }
}

/** Throws if Weft is wrong. A form that rounds its activations is judged by its distance from float32, as in the zoo. */
export function checkOutcome(form: Form, weft: Outcome, peer: Outcome, references: References): void {
  const { exact, float16 } = references;
  const { model } = form;
  const expected = form === FLOAT16 ? float16! : peer.logits;
  checkOutputs(
    model,
    toTensors(weft.logits),
    toTensors(expected),
    model.roundsActivations ? toTensors(exact) : undefined,
  );
  if (model.roundsActivations && form !== FLOAT16) checkNearerToPeer(weft, peer, references);
  const at = agreeingTokens(weft, peer);
  if (form === FLOAT32 && at < peer.tokens.length) {
    throw new Error(`Token ${at} is ${weft.tokens[at]}, where the peer's is ${peer.tokens[at]}`);
  }
}

/** Throws unless PyTorch's choice of token is always among the few that wllama scores. */
export function checkWllama({ logits }: Outcome, expected: Logits): void {
  for (const name of Object.keys(expected) as (keyof Logits)[]) {
    if (Number.isFinite(logits[name][argmax(expected[name])])) continue;
    throw new Error(`After ${name}, wllama's likeliest tokens lack PyTorch's`);
  }
}
