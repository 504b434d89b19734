// Gives a block a copy of a buffer that has one axis for each iterator: a convolution's input becomes a matrix.

import type { Block, BlockIter, Buffer, Expr, Index, PrimFunc } from "../../tir/mod.ts";
import {
  allOf,
  bufferLike,
  constant,
  constantValue,
  freshCopy,
  ifThenElse,
  load,
  regionsOf,
  sameExprs,
  store,
  usesVariable,
  within,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSingleWriter } from "../legality/requirements.ts";
import { copyIn, copyOut } from "./cache.ts";
import { followsFromIters } from "./compute_at.ts";
import { atLeastZero, fillBlock, namer, redirectBlock } from "./stage.ts";
import { type BufferSelector, selectBuffer } from "./transform_layout.ts";

/** Gives the name of the stage that copies. */
export function reindex(func: PrimFunc, block: Block, selector: BufferSelector): [PrimFunc, string] {
  const source = selectBuffer(block, selector);
  const indices = soleAccess(block, source);
  const iters = block.iters.filter(({ variable }) => indices.some((index) => usesVariable(index, variable)));
  const cache = cacheOver(func, block, source, iters);
  const point = iters.map((iter) => iter.variable);
  const redirect = (user: Block): Block =>
    redirectBlock(user, ({ buffer }) => buffer === source ? { buffer: cache, indices: point } : undefined);
  const elementAt = (at: readonly Index[]): Index[] =>
    indices.map((index) => freshCopy(index, new Map(point.map((variable, i) => [variable, at[i]]))));

  if (selector[0] === "read") {
    const copy = fillBlock(cache.name, cache, (at) => readOrZero(func, source, elementAt(at), cache, at));
    return [copyIn(func, { source, cache, copy }, block, redirect(block)), copy.name];
  }
  requireSingleWriter(func, block);
  const blank = fillBlock(cache.name, cache, (at) => load(cache, at));
  const at = blank.iters.map((iter) => iter.variable);
  const copy = { ...blank, body: store(source, elementAt(at), load(cache, at)) };
  return [copyOut(func, { source, cache, copy }, redirect), copy.name];
}

function soleAccess(block: Block, buffer: Buffer): readonly Index[] {
  const { loads, stores } = regionsOf(block);
  const [{ indices }, ...others] = [...stores, ...loads].filter((access) => access.buffer === buffer);
  const isSole = others.every((other) => sameExprs(other.indices, indices));
  if (isSole && indices.every((index) => followsFromIters(block, index))) return indices;
  throw new Refusal(
    isSole
      ? `its iterators alone do not say which element of "${buffer.name}" ${label(block)} uses`
      : `${label(block)} uses several elements of "${buffer.name}" at each point`,
    "Use cacheRead or cacheWrite",
    block,
  );
}

function cacheOver(func: PrimFunc, block: Block, source: Buffer, iters: readonly BlockIter[]): Buffer {
  const shape = iters.map((iter) => atLeastZero(iter.extent, outlineOf(func).analyzer));
  const count = shape.reduce((product, extent) => product * (constantValue(extent) ?? 1), 1);
  if (count >= 2 ** 31) {
    throw new Refusal(`the copy would have ${count} elements, past the limit of 2^31`, "Use cacheRead", block);
  }
  return bufferLike(source, { name: namer(func)(`${source.name}_reindex`), shape, scope: "global" });
}

/** The block may have read under a condition, as padding does. Where that fails, nobody reads the copy either. */
function readOrZero(func: PrimFunc, source: Buffer, indices: Index[], cache: Buffer, at: readonly Index[]): Expr {
  const axes = at.flatMap((variable, i) => variable.kind === "var" ? [{ variable, extent: cache.shape[i] }] : []);
  const known = within(outlineOf(func).analyzer, axes);
  const doubts = indices.flatMap((index, axis) => [index.ge(0), index.lt(source.shape[axis])])
    .filter((test) => !known.canProve(test));
  return ifThenElse(freshCopy(allOf(doubts)), load(source, indices), constant(0, source.dtype));
}
