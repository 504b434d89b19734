// cacheRead and cacheWrite.

import { type Block, type Buffer, bufferLike, load, type PrimFunc, type Scope, SCOPES } from "../../tir/mod.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireBuffer, requireChoice, requirePlainStore, requireUnpartitioned } from "../legality/requirements.ts";
import { computeAt } from "./compute_at.ts";
import { insert } from "./edit.ts";
import { nestFollowing } from "./reverse_compute_at.ts";
import { fillBlock, namer, retarget, wholeNest } from "./stage.ts";

/** Makes the block read a copy of a buffer. Gives the name of the stage that copies. */
export function cacheRead(func: PrimFunc, block: Block, which: number | string, scope: Scope): [PrimFunc, string] {
  const source = requireBuffer(block, "read", which);
  const cache = cacheFor(func, block, source, scope);
  const copy = fillBlock(cache.name, cache, (indices) => load(source, indices));
  return [copyIn(func, { source, cache, copy }, block, retarget(block, source, cache)), copy.name];
}

/** Makes the block write a new buffer, which is then copied to the old one. Gives the name of the stage that copies. */
export function cacheWrite(func: PrimFunc, block: Block, which: number | string, scope: Scope): [PrimFunc, string] {
  const source = requireBuffer(block, "write", which);
  outlineOf(func).writersOf(source).forEach((writer) => requirePlainStore(writer, source));
  const cache = cacheFor(func, block, source, scope);
  const copy = fillBlock(cache.name, source, (indices) => load(cache, indices));
  return [copyOut(func, { source, cache, copy }, (writer) => retarget(writer, source, cache)), copy.name];
}

function cacheFor(func: PrimFunc, block: Block, buffer: Buffer, scope: Scope): Buffer {
  requireChoice(scope, SCOPES, "a scope", block);
  return bufferLike(buffer, { name: namer(func)(`${buffer.name}_${scope}`), scope });
}

/** A new buffer that stands in for an old one, and the block, in no loops yet, that copies between them. */
export interface Staging {
  readonly source: Buffer;
  readonly cache: Buffer;
  readonly copy: Block;
}

/** Fills the cache before `reader`, which becomes `redirected`. */
export function copyIn(func: PrimFunc, { source, cache, copy }: Staging, reader: Block, redirected: Block): PrimFunc {
  const inserted = insert(func, wholeNest(copy), { loop: undefined, side: "before", neighbor: reader }, [
    [reader, redirected],
  ]);
  const result = { ...inserted, scratch: [...func.scratch, cache] };

  // A source that is produced in the reader's own loops exists only there.
  const loop = outlineOf(func).innermostShared(reader, outlineOf(func).writersOf(source));
  if (!loop) return result;
  const outline = outlineOf(result);
  return computeAt(result, outline.blockNamed(copy.name)!, outline.loopOver(loop.variable)!, true);
}

/** Empties the cache after the source's writers, which `redirect` sends to the cache. */
export function copyOut(
  func: PrimFunc,
  { source, cache, copy }: Staging,
  redirect: (writer: Block) => Block,
): PrimFunc {
  const outline = outlineOf(func);
  const writers = outline.writersOf(source);
  const last = writers.at(-1)!;

  // Readers in the writer's own loops need the copy to be made there.
  const loop = outline.innermostShared(last, outline.readersOf(source));
  if (loop) requireUnpartitioned(func, last);
  const stage = loop
    ? nestFollowing(redirect(last), outline.loopsBetween(loop, last), copy, outline.analyzer)
    : wholeNest(copy);
  const redirected = writers.map((writer) => [writer, redirect(writer)] as const);
  const result = insert(func, stage, { loop, side: "after", neighbor: last }, redirected);
  return { ...result, scratch: [...func.scratch, cache] };
}
