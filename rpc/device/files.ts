// A session's files. A name is only ever a key here: each file is stored under a number, so no name can reach a path.

import { show } from "../../support/options.ts";
import { MAX_THINGS } from "./limits.ts";

/** Where the bytes are kept: a temporary folder, or in a browser, memory. */
export interface Store {
  write(slot: number, bytes: Uint8Array): void | Promise<void>;
  read(slot: number): Uint8Array | Promise<Uint8Array>;
  remove(slot: number): void | Promise<void>;
}

export function memoryStore(): Store {
  const slots = new Map<number, Uint8Array>();
  return {
    write: (slot, bytes) => void slots.set(slot, bytes),
    read: (slot) => slots.get(slot)!,
    remove: (slot) => void slots.delete(slot),
  };
}

const PLAIN_NAME = /^(?!\.\.?$)[^/\\\p{Cc}]{1,255}$/u;

export class Files {
  readonly #entries = new Map<string, { readonly slot: number; readonly bytes: number }>();
  #slots = 0;

  constructor(private readonly store: Store, private readonly limit: number) {}

  list(): { name: string; bytes: number }[] {
    return Array.from(this.#entries, ([name, { bytes }]) => ({ name, bytes }));
  }

  async write(name: unknown, bytes: unknown): Promise<void> {
    checkName(name);
    if (!(bytes instanceof Uint8Array)) throw new TypeError("A file's contents must be a Uint8Array");
    const others = this.list().filter((file) => file.name !== name);
    if (others.reduce((total, file) => total + file.bytes, bytes.length) > this.limit || others.length >= MAX_THINGS) {
      throw new RangeError(`A session may keep ${MAX_THINGS} files, of ${this.limit} bytes in all. Remove some`);
    }
    // The old file goes only once the new one is whole.
    const slot = this.#slots++;
    const old = this.#entries.get(name);
    await this.store.write(slot, bytes);
    this.#entries.set(name, { slot, bytes: bytes.length });
    if (old) await this.store.remove(old.slot);
  }

  async read(name: unknown): Promise<Uint8Array> {
    return await this.store.read(this.#slotOf(name));
  }

  async remove(name: unknown): Promise<void> {
    await this.store.remove(this.#slotOf(name));
    this.#entries.delete(name as string);
  }

  #slotOf(name: unknown): number {
    checkName(name);
    const entry = this.#entries.get(name);
    if (!entry) throw new RangeError(`The session has no file ${show(name)}. Upload it first`);
    return entry.slot;
  }
}

function checkName(name: unknown): asserts name is string {
  if (typeof name === "string" && PLAIN_NAME.test(name)) return;
  throw new TypeError(`${show(name)} is not a file name. A session has one folder, so give a name with no path`);
}
