// What calibration keeps of one tensor. It is gathered in one pass, in memory that does not grow.

/** The values that one tensor took. */
export interface TensorProfile {
  readonly min: number;
  readonly max: number;
  /** The least and the greatest value of each channel. */
  readonly channels: { readonly min: readonly number[]; readonly max: readonly number[] };
  /** Exact zeros are counted apart, since every quantised type holds them. */
  readonly zeros: number;
  /** Of the other values, `counts[i]` lie from `(first + i) · width` up to the next such. */
  readonly histogram: { readonly width: number; readonly first: number; readonly counts: readonly number[] };
}

/** On each side of zero. */
const BINS = 2048;

export class Observer {
  #counts = new Float64Array(2 * BINS);
  /** A power of two, so that doubling it joins whole bins. */
  #width = 2 ** -150;
  #zeros = 0;
  #lows: number[] = [];
  #highs: number[] = [];

  /** Neighbouring runs of `run` values belong to the channels in turn. Says whether all were finite. */
  add(values: Float32Array, channels: number, run: number): boolean {
    let largest = 0;
    for (let start = 0, channel = 0; start < values.length; start += run, channel = (channel + 1) % channels) {
      let low = this.#lows[channel] ?? Infinity;
      let high = this.#highs[channel] ?? -Infinity;
      for (let i = start; i < start + run; i++) {
        low = Math.min(low, values[i]);
        high = Math.max(high, values[i]);
      }
      this.#lows[channel] = low;
      this.#highs[channel] = high;
      largest = Math.max(largest, -low, high);
    }
    if (!Number.isFinite(largest)) return false;
    if (largest >= BINS * this.#width) this.#widen(2 ** (Math.floor(Math.log2(largest / BINS / this.#width)) + 1));
    const counts = this.#counts;
    const perUnit = 1 / this.#width;
    for (let i = 0; i < values.length; i++) {
      if (values[i] === 0) this.#zeros++;
      else counts[BINS + Math.floor(values[i] * perUnit)]++;
    }
    return true;
  }

  #widen(factor: number): void {
    const counts = new Float64Array(2 * BINS);
    this.#counts.forEach((count, i) => counts[BINS + Math.floor((i - BINS) / factor)] += count);
    [this.#counts, this.#width] = [counts, this.#width * factor];
  }

  /** Undefined if it has seen no value. */
  result(): TensorProfile | undefined {
    if (this.#lows.length === 0) return undefined;
    const start = Math.max(0, this.#counts.findIndex(Boolean));
    const last = this.#counts.findLastIndex(Boolean);
    return {
      min: this.#lows.reduce((a, b) => Math.min(a, b)) + 0,
      max: this.#highs.reduce((a, b) => Math.max(a, b)) + 0,
      channels: { min: this.#lows.map((low) => low + 0), max: this.#highs.map((high) => high + 0) },
      zeros: this.#zeros,
      histogram: { width: this.#width, first: start - BINS, counts: [...this.#counts.subarray(start, last + 1)] },
    };
  }
}
