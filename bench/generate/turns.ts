// What an engine does in its turn. It is timed beside the engine, so that no message between processes counts.

import type { Decoder } from "./decoder.ts";

export type Turn =
  /** Starts a new text. */
  | { readonly kind: "prompt"; readonly tokens: readonly number[] }
  /** Goes on with the given tokens, in one run. */
  | { readonly kind: "feed"; readonly tokens: readonly number[] }
  /** Goes on with the likeliest token, `count` times. */
  | { readonly kind: "generate"; readonly count: number };

export interface Result {
  readonly ms: number;
  /** The tokens that were generated. */
  readonly tokens: number[];
  /** Those of the next token, unless the turn generated. */
  readonly logits: number[];
}

export type TakeTurn = (turn: Turn) => Promise<Result>;

export function argmax(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) {
    if (values[i] > values[best]) best = i;
  }
  return best;
}

export function turnsOf(decoder: Decoder): TakeTurn {
  let logits: Float32Array;
  return async (turn) => {
    if (turn.kind === "prompt") decoder.reset();
    const start = performance.now();
    if (turn.kind !== "generate") {
      logits = await decoder.feed(turn.tokens);
      return { ms: performance.now() - start, tokens: [], logits: Array.from(logits) };
    }
    const tokens: number[] = [];
    while (tokens.length < turn.count) {
      tokens.push(argmax(logits));
      logits = await decoder.feed(tokens.slice(-1));
    }
    return { ms: performance.now() - start, tokens, logits: [] };
  };
}
