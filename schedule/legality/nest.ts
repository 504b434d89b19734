// The top-level statements of a function, which are the units that a schedule indexes, edits and checks.

import { type Block, type Buffer, type For, regionsOf, statementsOf, type Stmt, type Var } from "../../tir/mod.ts";

/** What a nest is looked up by: a statement in it, a block's name, a loop's variable or a buffer that it accesses. */
export type NestKey = Block | For | string | Var | Buffer;

/** What lies round a statement, outermost first. */
interface Surroundings {
  readonly loops: readonly For[];
  /** The loops and the groups. */
  readonly path: readonly (Block | For)[];
}

/** One top-level statement, with the blocks and loops in it. */
export class Nest {
  /** In program order. */
  readonly blocks: Block[] = [];
  /** What `blockize` made. They are not among `blocks`. */
  readonly groups: Block[] = [];
  /** Parents first. */
  readonly loops: For[] = [];
  /** In program order, parents first. */
  readonly surroundings = new Map<Block | For, Surroundings>();
  readonly keys: NestKey[] = [];

  constructor(readonly root: Stmt) {
    this.#add(root, { loops: [], path: [] });
    this.keys.push(...new Set(this.blocks.flatMap(buffersOf)));
  }

  #add(body: Stmt, around: Surroundings): void {
    for (const stmt of statementsOf(body)) {
      if (stmt.kind !== "block" && stmt.kind !== "for") continue;
      this.surroundings.set(stmt, around);
      this.keys.push(stmt, stmt.kind === "for" ? stmt.variable : stmt.name);
      if (stmt.kind === "for") {
        this.loops.push(stmt);
        this.#add(stmt.body, { loops: [...around.loops, stmt], path: [...around.path, stmt] });
      } else if (stmt.isGroup) {
        this.groups.push(stmt);
        this.#add(stmt.body, { loops: around.loops, path: [...around.path, stmt] });
      } else {
        this.blocks.push(stmt);
      }
    }
  }
}

export function buffersOf(block: Block): Buffer[] {
  const { reads, writes } = regionsOf(block);
  return [...reads, ...writes];
}

const nests = new WeakMap<Stmt, Nest>();

/** Statements are immutable, so a nest that a primitive leaves alone is never walked again. */
export function nestAt(root: Stmt): Nest {
  if (!nests.has(root)) nests.set(root, new Nest(root));
  return nests.get(root)!;
}

/** What only the first list has, and what only the second has. It is quick where the two differ in one stretch. */
export function difference<T>(before: readonly T[], after: readonly T[]): { removed: T[]; added: T[] } {
  const shorter = Math.min(before.length, after.length);
  let head = before === after ? shorter : 0;
  while (head < shorter && before[head] === after[head]) head++;
  let tail = 0;
  while (head + tail < shorter && before[before.length - 1 - tail] === after[after.length - 1 - tail]) tail++;
  const old = new Set(before.slice(head, before.length - tail));
  const current = new Set(after.slice(head, after.length - tail));
  return { removed: [...old].filter((it) => !current.has(it)), added: [...current].filter((it) => !old.has(it)) };
}

/**
 * Finds the nests that hold a key. One index serves every version of a function: it moves from one version to another
 * by taking out and putting in the nests that differ.
 */
export class NestIndex {
  #roots: readonly Stmt[] = [];
  readonly #holders = new Map<NestKey, readonly Nest[]>();

  /** Those of the version with these top-level statements, in no particular order. */
  find(roots: readonly Stmt[], key: NestKey): readonly Nest[] {
    if (roots !== this.#roots) this.#moveTo(roots);
    return this.#holders.get(key) ?? [];
  }

  #moveTo(roots: readonly Stmt[]): void {
    const { removed, added } = difference(this.#roots, roots);
    for (const nest of added.map(nestAt)) {
      for (const key of nest.keys) this.#holders.set(key, [...this.#holders.get(key) ?? [], nest]);
    }
    // A statement may stand in a function twice.
    for (const nest of removed.filter((root) => !roots.includes(root)).map(nestAt)) {
      for (const key of nest.keys) {
        const others = this.#holders.get(key)?.filter((holder) => holder !== nest);
        if (others?.length) this.#holders.set(key, others);
        else this.#holders.delete(key);
      }
    }
    this.#roots = roots;
  }
}
