/** A small seeded generator, whose whole state is one number, so that it can be copied and put back. */
export class Random {
  state: number;

  constructor(seed: number) {
    if (!Number.isSafeInteger(seed)) throw new TypeError(`A seed must be an integer, but is ${String(seed)}`);
    this.state = scramble(seed) ^ Math.floor(seed / 2 ** 32);
  }

  /** A number from 0 up to but not including 1. */
  next(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    return (scramble(this.state) >>> 0) / 2 ** 32;
  }

  pick<T>(choices: readonly T[]): T {
    return pick(choices, () => this.next());
  }
}

export function pick<T>(choices: readonly T[], random: () => number): T {
  return choices[Math.floor(random() * choices.length)];
}

/** MurmurHash3's finalizer: each bit of the input flips half the bits of the output. */
function scramble(value: number): number {
  const once = Math.imul(value ^ value >>> 16, 0x85ebca6b);
  const twice = Math.imul(once ^ once >>> 13, 0xc2b2ae35);
  return twice ^ twice >>> 16;
}
