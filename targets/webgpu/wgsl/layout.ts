// Chooses the WGSL type behind each buffer. Its bytes are the host's whichever is chosen, so each shader has its own way.

import type { Buffer, DType, Index, Stmt } from "../../../tir/mod.ts";
import { bitsOf, isBigInt, isNarrowInt, loadsIn, storesIn } from "../../../tir/mod.ts";
import { vectorNumberOf } from "./aligned_accesses.ts";
import { typeName } from "./types.ts";

/** An array of values, or of vectors of them. */
export interface Values {
  readonly kind: "values";
  readonly width: number;
}

/** An array of u32, with narrow elements packed. It is atomic if two threads may store to one word. */
interface Words {
  readonly kind: "words";
  readonly isAtomic: boolean;
}

export type Layout = Values | Words;

export function rootOf(buffer: Buffer): Buffer {
  return buffer.viewOf ?? buffer;
}

export function elementTypeOf(layout: Layout, dtype: DType): string {
  if (layout.kind === "values") return typeName(dtype, layout.width);
  return layout.isAtomic ? "atomic<u32>" : "u32";
}

/** Whether WGSL has no type as small as this one. */
export function needsPacking(dtype: DType): boolean {
  return dtype === "bool" || isNarrowInt(dtype);
}

/** How many elements an access is known to cover from a multiple of that many on. */
function alignedWidth(index: Index): number {
  return vectorNumberOf(index) ? index.lanes : 1;
}

/** The layouts that suit the accesses in one kernel. */
export class Layouts {
  readonly #loadWidths = new Map<Buffer, Set<number>>();
  readonly #storeWidths = new Map<Buffer, Set<number>>();

  constructor(body: Stmt) {
    for (
      const [widths, accesses] of [[this.#loadWidths, loadsIn(body)], [this.#storeWidths, storesIn(body)]] as const
    ) {
      for (const { buffer, indices: [index] } of accesses) {
        widths.set(rootOf(buffer), (widths.get(rootOf(buffer)) ?? new Set<number>()).add(alignedWidth(index)));
      }
    }
  }

  /** For a buffer that one thread has to itself. */
  private(buffer: Buffer): Values {
    const widths = [...this.#loadWidths.get(buffer) ?? [], ...this.#storeWidths.get(buffer) ?? []];
    return { kind: "values", width: isBigInt(buffer.dtype) ? 1 : Math.max(1, ...widths) };
  }

  /** A store to one lane may rewrite the whole vector, so threads can share vectors only if they store whole ones. */
  values(buffer: Buffer): Values {
    const widest = this.private(buffer);
    const isSafe = [...this.#storeWidths.get(buffer) ?? []].every((width) => width === widest.width);
    return isSafe ? widest : { kind: "values", width: 1 };
  }

  /** For buffers that lie end to end in one array. */
  words(buffers: readonly Buffer[]): Words {
    const storesPartOfWord = (buffer: Buffer): boolean =>
      [...this.#storeWidths.get(buffer) ?? []].some((width) => width * bitsOf(buffer.dtype) < 32);
    return { kind: "words", isAtomic: buffers.some(storesPartOfWord) };
  }
}
