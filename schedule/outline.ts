// The part of a function that a schedule rearranges: loops and sequences, with blocks as leaves.

import { regionsOf } from "../tir/analysis/regions.ts";
import { Analyzer } from "../tir/arith/analyzer.ts";
import { allOf } from "../tir/build_expr.ts";
import type { Buffer, Var } from "../tir/expr.ts";
import { type Block, type For, type PrimFunc, statementsOf, type Stmt } from "../tir/stmt.ts";

/** A function's blocks and loops, and how they relate. */
export class Outline {
  /** In program order. */
  readonly blocks: Block[] = [];
  /** Parents first. */
  readonly loops: For[] = [];
  /** Knows the function's preconditions. */
  readonly analyzer: Analyzer;
  readonly #around = new Map<Block | For, readonly For[]>();

  constructor(func: PrimFunc) {
    this.analyzer = new Analyzer().assuming(allOf(func.preconditions.map((assert) => assert.condition)));
    this.#add(func.body, []);
  }

  #add(body: Stmt, around: readonly For[]): void {
    for (const stmt of statementsOf(body)) {
      if (stmt.kind === "block") {
        this.blocks.push(stmt);
        this.#around.set(stmt, around);
      } else if (stmt.kind === "for") {
        this.loops.push(stmt);
        this.#around.set(stmt, around);
        this.#add(stmt.body, [...around, stmt]);
      }
    }
  }

  blockNamed(name: string): Block | undefined {
    return this.blocks.find((block) => block.name === name);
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

  /** A reduction that was decomposed has two writers, and anything else has one. */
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
