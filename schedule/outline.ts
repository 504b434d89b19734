// The part of a function that a schedule rearranges: loops and sequences, with blocks as leaves.

import { isReduction, regionsOf } from "../tir/analysis/regions.ts";
import { Analyzer } from "../tir/arith/analyzer.ts";
import { allOf } from "../tir/build_expr.ts";
import type { Buffer, Var } from "../tir/expr.ts";
import { type Block, type For, type PrimFunc, statementsOf, type Stmt } from "../tir/stmt.ts";

/** A function's blocks and loops, and how they relate. */
export class Outline {
  /** In program order. */
  readonly blocks: Block[] = [];
  /** What `blockize` made. They are not among `blocks`. */
  readonly groups: Block[] = [];
  /** Parents first. */
  readonly loops: For[] = [];
  /** Knows the function's preconditions. */
  readonly analyzer: Analyzer;
  readonly #around = new Map<Block | For, readonly For[]>();
  /** The loops and groups round each statement, outermost first. */
  readonly #paths = new Map<Block | For, readonly (Block | For)[]>();

  constructor(func: PrimFunc) {
    this.analyzer = new Analyzer().assuming(allOf(func.preconditions.map((assert) => assert.condition)));
    this.#add(func.body, [], []);
  }

  #add(body: Stmt, around: readonly For[], path: readonly (Block | For)[]): void {
    for (const stmt of statementsOf(body)) {
      if (stmt.kind !== "block" && stmt.kind !== "for") continue;
      this.#around.set(stmt, around);
      this.#paths.set(stmt, path);
      if (stmt.kind === "for") {
        this.loops.push(stmt);
        this.#add(stmt.body, [...around, stmt], [...path, stmt]);
      } else if (stmt.isGroup) {
        this.groups.push(stmt);
        this.#add(stmt.body, around, [...path, stmt]);
      } else {
        this.blocks.push(stmt);
      }
    }
  }

  /** The blocks and groups directly in a loop or group, or with no parent, in the function: loops between don't count. */
  childBlocks(parent: Block | For | undefined): Block[] {
    const isChild = (block: Block): boolean =>
      this.#paths.get(block)!.findLast((outer) => outer === parent || outer.kind === "block") === parent;
    return [...this.#paths.keys()].filter((stmt) => stmt.kind === "block").filter(isChild);
  }

  /** The statement at the top level that is or holds `stmt`. */
  rootOf(stmt: Block | For): Block | For {
    return this.#paths.get(stmt)![0] ?? stmt;
  }

  /** The block's nest directly in `loop`, or at the top level, with any groups that hold that nest alone. */
  nestIn(loop: For | undefined, block: Block): Block | For {
    const path = [...this.#paths.get(block)!, block];
    const nest = path.indexOf(this.loopsBetween(loop, block)[0] ?? block);
    return path[path.findLastIndex((outer, i) => i < nest && (outer.kind === "for" || outer.body.kind === "seq")) + 1];
  }

  blocksIn(group: Block): Block[] {
    return this.blocks.filter((block) => this.#paths.get(block)!.includes(group));
  }

  blockNamed(name: string): Block | undefined {
    const isNamed = (block: Block): boolean => block.name === name;
    return this.blocks.find(isNamed) ?? this.groups.find(isNamed);
  }

  loopOver(variable: Var): For | undefined {
    return this.loops.find((loop) => loop.variable === variable);
  }

  /** Outermost first. */
  loopsAround(stmt: Block | For): readonly For[] {
    return this.#around.get(stmt)!;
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
    return this.blocks.filter((block) => this.isUnder(block, loop));
  }

  /** Whether `loopPartition` has shared out the buffer's elements, or the steps of their reduction, among writers. */
  isPartitioned(buffer: Buffer): boolean {
    const [first, second, third] = this.writersOf(buffer);
    return third !== undefined || (second !== undefined && isReduction(first) === isReduction(second));
  }

  /** A reduction that was decomposed has two writers, and each part of a partitioned loop has its own. */
  writersOf(buffer: Buffer): Block[] {
    return this.blocks.filter((block) => regionsOf(block).writes.includes(buffer));
  }

  /** The blocks that read the buffer and do not write it. */
  readersOf(buffer: Buffer): Block[] {
    return this.blocks.filter((block) => regionsOf(block).reads.includes(buffer));
  }

  producersOf(consumer: Block): Block[] {
    return this.blocks.filter((block) => this.#feeds(block, consumer));
  }

  consumersOf(producer: Block): Block[] {
    return this.blocks.filter((block) => this.#feeds(producer, block));
  }

  #feeds(producer: Block, consumer: Block): boolean {
    const { writes } = regionsOf(producer);
    return producer !== consumer && regionsOf(consumer).loads.some((load) => writes.includes(load.buffer));
  }
}

const outlines = new WeakMap<PrimFunc, Outline>();

export function outlineOf(func: PrimFunc): Outline {
  if (!outlines.has(func)) outlines.set(func, new Outline(func));
  return outlines.get(func)!;
}
