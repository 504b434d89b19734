// SmolLM2 as either engine runs it. Deno and Chromium both import this file.

export interface Decoder {
  /** Adds tokens to the text so far, and gives the logits of the one that follows. */
  feed(tokens: readonly number[]): Promise<Float32Array>;
  /** Forgets the text. */
  reset(): void;
}

export interface Tokens {
  readonly data: BigInt64Array;
  readonly shape: number[];
}

export const EMPTY_CACHE_SHAPE = [1, 3, 0, 64];
export const FIXED_DIMS = { batch_size: 1 };

export const isPast = (name: string): boolean => name.startsWith("past_key_values.");
export const presentOf = (past: string): string => past.replace("past_key_values.", "present.");

/** Those of the model's inputs that are not its cache. The fused file counts positions itself. */
export function tokenInputs(names: readonly string[], tokens: readonly number[], past: number): [string, Tokens][] {
  const rows = {
    input_ids: tokens,
    attention_mask: new Array<number>(past + tokens.length).fill(1),
    position_ids: tokens.map((_, i) => past + i),
  };
  return Object.entries(rows)
    .filter(([name]) => names.includes(name))
    .map(([name, row]) => [name, { data: BigInt64Array.from(row, BigInt), shape: [1, row.length] }]);
}

export function lastRow(logits: Float32Array, rows: number): Float32Array {
  return logits.subarray(logits.length - logits.length / rows);
}
