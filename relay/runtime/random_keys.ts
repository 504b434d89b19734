// The only state behind random operators: how many keys a model has drawn.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import type { Machine } from "./machine.ts";

/** Gives keys of two words: one for the seed, and a count. No two of its keys are the same. */
export class RandomKeys {
  /** By seed. Each has its own count, so that nodes with no seed cannot disturb those with one. */
  readonly #next = new Map<number | null, Uint32Array<ArrayBuffer>>();

  next(seed: number | null): HostOutput {
    const key = this.#next.get(seed) ?? firstKey(seed);
    this.#next.set(seed, Uint32Array.of(key[0], key[1] + 1));
    return { data: key, shape: [2], dtype: "uint32" };
  }
}

function firstKey(seed: number | null): Uint32Array<ArrayBuffer> {
  if (seed === null) return crypto.getRandomValues(new Uint32Array(2));
  // ONNX's seeds are float32, and need not be whole.
  return new Uint32Array(Float32Array.of(seed, 0).buffer);
}

const keysByMachine = new WeakMap<Machine, RandomKeys>();

/** A model has one machine, so the executors that it makes for other shapes go on with the same sequence. */
export function nextRandomKey(machine: Machine, seed: number | null): HostOutput {
  if (!keysByMachine.has(machine)) keysByMachine.set(machine, new RandomKeys());
  return keysByMachine.get(machine)!.next(seed);
}
