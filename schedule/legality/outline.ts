// The part of a function that a schedule rearranges: loops and sequences, with blocks as leaves.

import type { Block, Buffer, For, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import { allOf, Analyzer, isReduction, regionsOf, statementsOf } from "../../tir/mod.ts";
import { buffersOf, type Nest, nestAt, NestIndex, type NestKey } from "./nest.ts";

/** A function's blocks and loops, and how they relate. A question about a few of them looks only at their nests. */
export class Outline {
  /** The top-level statements. */
  readonly roots: readonly Stmt[];
  /** Knows the function's preconditions. */
  readonly analyzer: Analyzer;
  readonly #index: NestIndex;
  #blocks: readonly Block[] | undefined;

  constructor(func: PrimFunc) {
    this.roots = statementsOf(func.body);
    const lineage = lineageOf(func);
    this.analyzer = lineage.analyzer;
    this.#index = lineage.index;
  }

  /** All of them, in program order. What `blockize` made is not among them. */
  get blocks(): readonly Block[] {
    this.#blocks ??= this.roots.flatMap((root) => nestAt(root).blocks);
    return this.#blocks;
  }

  /** The nests that hold any of the keys, in program order. */
  nestsWith(keys: readonly NestKey[]): Nest[] {
    const positions = new Map<Nest, number>();
    for (const key of keys) {
      for (const nest of this.#index.find(this.roots, key)) positions.set(nest, this.roots.indexOf(nest.root));
    }
    return [...positions.keys()].sort((a, b) => positions.get(a)! - positions.get(b)!);
  }

  #firstWith(key: NestKey): Nest | undefined {
    const nests = this.#index.find(this.roots, key);
    return nests.length > 1 ? this.nestsWith([key])[0] : nests[0];
  }

  has(stmt: Block | For): boolean {
    return this.#firstWith(stmt) !== undefined;
  }

  /** The loops and groups round a statement, outermost first. */
  pathTo(stmt: Block | For): readonly (Block | For)[] {
    return this.#firstWith(stmt)!.surroundings.get(stmt)!.path;
  }

  /** The blocks and groups directly in a loop or group, or with no parent, in the function: loops between don't count. */
  childBlocks(parent: Block | For | undefined): Block[] {
    const isChild = (block: Block): boolean =>
      this.pathTo(block).findLast((outer) => outer === parent || outer.kind === "block") === parent;
    const nests = parent ? this.nestsWith([parent]) : this.roots.map(nestAt);
    return nests.flatMap((nest) => [...nest.surroundings.keys()]).filter((stmt) => stmt.kind === "block").filter(
      isChild,
    );
  }

  /** Whether the first block comes after the second in program order. */
  comesLater(a: Block, b: Block): boolean {
    const blocks = this.#blocksNear([a, b]);
    return blocks.indexOf(a) > blocks.indexOf(b);
  }

  /** Every block of the nests that hold any of the keys. */
  #blocksNear(keys: readonly NestKey[]): Block[] {
    return ([] as Block[]).concat(...this.nestsWith(keys).map((nest) => nest.blocks));
  }

  /** The statement at the top level that is or holds `stmt`. */
  rootOf(stmt: Block | For): Block | For {
    return this.pathTo(stmt)[0] ?? stmt;
  }

  /** The block's nest directly in `loop`, or at the top level, with any groups that hold that nest alone. */
  nestIn(loop: For | undefined, block: Block): Block | For {
    const path = [...this.pathTo(block), block];
    const nest = path.indexOf(this.loopsBetween(loop, block)[0] ?? block);
    return path[path.findLastIndex((outer, i) => i < nest && (outer.kind === "for" || outer.body.kind === "seq")) + 1];
  }

  blocksIn(group: Block): Block[] {
    return this.#blocksNear([group]).filter((block) => this.pathTo(block).includes(group));
  }

  blockNamed(name: string): Block | undefined {
    const isNamed = (block: Block): boolean => block.name === name;
    const nest = this.#firstWith(name);
    return nest?.blocks.find(isNamed) ?? nest?.groups.find(isNamed);
  }

  loopOver(variable: Var): For | undefined {
    return this.#firstWith(variable)?.loops.find((loop) => loop.variable === variable);
  }

  /** Outermost first. */
  loopsAround(stmt: Block | For): readonly For[] {
    return this.#firstWith(stmt)!.surroundings.get(stmt)!.loops;
  }

  /** The loops round the block that are strictly inside `loop`, or all of them if there is none. */
  loopsBetween(loop: For | undefined, block: Block): readonly For[] {
    const loops = this.loopsAround(block);
    return loop ? loops.slice(loops.indexOf(loop) + 1) : loops;
  }

  /** The loops round both blocks. */
  sharedLoops(a: Block, b: Block): For[] {
    const others = this.loopsAround(b);
    return this.loopsAround(a).filter((loop, depth) => others[depth] === loop);
  }

  /** The innermost loop round the block that also holds one of the others. */
  innermostShared(block: Block, others: readonly Block[]): For | undefined {
    return this.loopsAround(block).findLast((loop) => others.some((other) => this.isUnder(other, loop)));
  }

  isUnder(stmt: Block | For, loop: For): boolean {
    return this.loopsAround(stmt).includes(loop);
  }

  blocksUnder(loop: For): Block[] {
    return this.#blocksNear([loop]).filter((block) => this.isUnder(block, loop));
  }

  /** Parents first. */
  loopsUnder(loop: For): For[] {
    return this.#firstWith(loop)!.loops.filter((inner) => this.isUnder(inner, loop));
  }

  /** Whether `loopPartition` has shared out the buffer's elements, or the steps of their reduction, among writers. */
  isPartitioned(buffer: Buffer): boolean {
    const [first, second, third] = this.writersOf(buffer);
    return third !== undefined || (second !== undefined && isReduction(first) === isReduction(second));
  }

  /** A reduction that was decomposed has two writers, and each part of a partitioned loop has its own. */
  writersOf(buffer: Buffer): Block[] {
    return this.#blocksNear([buffer]).filter((block) => regionsOf(block).writes.includes(buffer));
  }

  /** The blocks that read the buffer and do not write it. */
  readersOf(buffer: Buffer): Block[] {
    return this.#blocksNear([buffer]).filter((block) => regionsOf(block).reads.includes(buffer));
  }

  producersOf(consumer: Block): Block[] {
    return this.#blocksNear(buffersOf(consumer)).filter((block) => this.#feeds(block, consumer));
  }

  consumersOf(producer: Block): Block[] {
    return this.#blocksNear(regionsOf(producer).writes).filter((block) => this.#feeds(producer, block));
  }

  #feeds(producer: Block, consumer: Block): boolean {
    const { writes } = regionsOf(producer);
    return producer !== consumer && regionsOf(consumer).loads.some((load) => writes.includes(load.buffer));
  }
}

/** What the versions of one function share. They are known by their parameters, which primitives keep. */
interface Lineage {
  readonly preconditions: PrimFunc["preconditions"];
  readonly analyzer: Analyzer;
  readonly index: NestIndex;
}

const lineages = new WeakMap<PrimFunc["params"], Lineage>();

function lineageOf({ params, preconditions }: PrimFunc): Lineage {
  const known = lineages.get(params);
  if (known?.preconditions !== preconditions) {
    const analyzer = new Analyzer().assuming(allOf(preconditions.map((assert) => assert.condition)));
    lineages.set(params, { preconditions, analyzer, index: known?.index ?? new NestIndex() });
  }
  return lineages.get(params)!;
}

const outlines = new WeakMap<PrimFunc, Outline>();

export function outlineOf(func: PrimFunc): Outline {
  if (!outlines.has(func)) outlines.set(func, new Outline(func));
  return outlines.get(func)!;
}
