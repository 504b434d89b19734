interface Gap {
  readonly start: number;
  readonly size: number;
  /** Its place among the gaps of its size. */
  index: number;
}

/**
 * Hands out ranges of addresses, by best fit. Freed ranges merge with their neighbours.
 *
 * Freeing takes constant time. Allocating looks at each distinct size of gap at most once, and n bytes have room for
 * only about √n of those.
 */
export class Allocator {
  readonly #bySize = new Map<number, Gap[]>();
  readonly #byStart = new Map<number, Gap>();
  readonly #byEnd = new Map<number, Gap>();
  readonly #reach: (end: number) => boolean;
  /** Everything from here up is free. */
  #top: number;

  /** `reach` makes the addresses below `end` usable, or says that it cannot. */
  constructor(start: number, reach: (end: number) => boolean) {
    this.#top = start;
    this.#reach = reach;
  }

  /** The start of a free range of `size` (above 0), or undefined if there is no room. */
  allocate(size: number): number | undefined {
    const gap = this.#bestFit(size);
    if (gap) {
      this.#remove(gap);
      if (gap.size > size) this.#insert(gap.start + size, gap.size - size);
      return gap.start;
    }
    if (!this.#reach(this.#top + size)) return undefined;
    this.#top += size;
    return this.#top - size;
  }

  free(start: number, size: number): void {
    const before = this.#byEnd.get(start);
    const after = this.#byStart.get(start + size);
    if (before) this.#remove(before);
    if (after) this.#remove(after);
    const from = before?.start ?? start;
    const to = start + size + (after?.size ?? 0);
    if (to === this.#top) this.#top = from;
    else this.#insert(from, to - from);
  }

  #bestFit(size: number): Gap | undefined {
    let best = size;
    if (!this.#bySize.has(size)) {
      best = Infinity;
      for (const candidate of this.#bySize.keys()) if (candidate > size && candidate < best) best = candidate;
    }
    return this.#bySize.get(best)?.at(-1);
  }

  #insert(start: number, size: number): void {
    const peers = this.#bySize.get(size) ?? [];
    const gap = { start, size, index: peers.length };
    peers.push(gap);
    this.#bySize.set(size, peers);
    this.#byStart.set(start, gap);
    this.#byEnd.set(start + size, gap);
  }

  #remove({ start, size, index }: Gap): void {
    const peers = this.#bySize.get(size)!;
    const last = peers[peers.length - 1];
    peers[index] = last;
    last.index = index;
    peers.pop();
    if (peers.length === 0) this.#bySize.delete(size);
    this.#byStart.delete(start);
    this.#byEnd.delete(start + size);
  }
}
