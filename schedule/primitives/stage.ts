// Pieces of the stages that primitives add.

import type { Access, Analyzer, Block, BlockIter, Buffer, Expr, For, Index, PrimFunc, Stmt } from "../../tir/mod.ts";
import { block, forLoop, nest, NOTHING, redirectAccesses, store, variable } from "../../tir/mod.ts";
import { outlineOf } from "../legality/outline.ts";

/** Gives names that no block or buffer has, nor any name that it gave before. */
export function namer(func: PrimFunc): (wanted: string) => string {
  const outline = outlineOf(func);
  const buffers = [...func.params, ...func.scratch];
  const given = new Set<string>();
  return (wanted) => {
    const similar = new Set(buffers.map(({ name }) => name).filter((name) => name.startsWith(wanted)));
    const isTaken = (name: string): boolean =>
      similar.has(name) || given.has(name) || outline.blockNamed(name) !== undefined;
    let name = wanted;
    for (let count = 1; isTaken(name); count++) name = `${wanted}_${count}`;
    given.add(name);
    return name;
  };
}

/** A block that fills a buffer. Its iterators are not bound to loops yet. */
export function fillBlock(name: string, target: Buffer, value: (indices: readonly Index[]) => Expr): Block {
  const iters = target.shape.map((extent, axis): BlockIter => {
    const iter = variable(`v${axis}`);
    return { variable: iter, role: "spatial", extent, value: iter };
  });
  const indices = iters.map((iter) => iter.variable);
  return block({ name, iters, body: store(target, indices, value(indices)) });
}

/** A loop with no body yet, to drive an iterator. It takes the iterator's name without the leading "v". */
export function loopFor(iter: BlockIter, extent: Index = iter.extent): For {
  const name = iter.variable.name.replace(/^v(?=\d)/, "ax").replace(/^v_?(?=.)/, "");
  return forLoop(variable(name), extent, NOTHING);
}

/** The block in new loops over its whole domain. */
export function wholeNest(stage: Block): Stmt {
  const loops = stage.iters.map((iter) => loopFor(iter));
  return nest(loops, { ...stage, iters: stage.iters.map((iter, i) => ({ ...iter, value: loops[i].variable })) });
}

/** The block with its accesses to one buffer sent to another. */
export function retarget(stage: Block, from: Buffer, to: Buffer): Block {
  return redirectBlock(stage, ({ buffer, indices }) => buffer === from ? { buffer: to, indices } : undefined);
}

export function redirectBlock(stage: Block, redirect: (access: Access) => Access | undefined): Block {
  return redirectAccesses(stage, redirect) as Block;
}

/** An extent below zero is harmless to a loop, but not to a product or to a buffer's shape. */
export function atLeastZero(extent: Index, analyzer: Analyzer): Index {
  return analyzer.canProve(extent.ge(0)) ? extent : extent.max(0);
}
