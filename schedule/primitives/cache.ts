// cacheRead and cacheWrite.

import { load } from "../../tir/build_expr.ts";
import type { Buffer, Scope } from "../../tir/expr.ts";
import type { Block, PrimFunc } from "../../tir/stmt.ts";
import { insert } from "../edit.ts";
import { Refusal } from "../error.ts";
import { outlineOf } from "../outline.ts";
import { requireBuffer, requirePlainStore } from "../requirements.ts";
import { fillBlock, namer, retarget, wholeNest } from "../stage.ts";
import { computeAt } from "./compute_at.ts";
import { nestFollowing } from "./reverse_compute_at.ts";

const SCOPES: readonly Scope[] = ["global", "shared", "local"];

/** Makes the block read a copy of a buffer. Gives the name of the stage that copies. */
export function cacheRead(func: PrimFunc, block: Block, which: number | string, scope: Scope): [PrimFunc, string] {
  const source = requireBuffer(block, "read", which);
  const cache = cacheFor(func, source, scope);
  const copy = wholeNest(fillBlock(cache.name, cache, (indices) => load(source, indices)));
  const inserted = insert(func, copy, { loop: undefined, side: "before", neighbor: block }, [
    [block, retarget(block, source, cache)],
  ]);
  const result = { ...inserted, scratch: [...func.scratch, cache] };

  // A source that is produced in the block's own loops exists only there.
  const loop = outlineOf(func).innermostShared(block, outlineOf(func).writersOf(source));
  if (!loop) return [result, cache.name];
  const outline = outlineOf(result);
  return [computeAt(result, outline.blockNamed(cache.name)!, outline.loopOver(loop.variable)!, true), cache.name];
}

/** Makes the block write a new buffer, which is then copied to the old one. Gives the name of the stage that copies. */
export function cacheWrite(func: PrimFunc, block: Block, which: number | string, scope: Scope): [PrimFunc, string] {
  const outline = outlineOf(func);
  const target = requireBuffer(block, "write", which);
  const writers = outline.writersOf(target);
  writers.forEach((writer) => requirePlainStore(writer, target));
  const cache = cacheFor(func, target, scope);
  const last = writers.at(-1)!;

  // Readers in the block's own loops need the copy to be made there.
  const loop = outline.innermostShared(last, outline.readersOf(target));
  const copy = fillBlock(cache.name, target, (indices) => load(cache, indices));
  const stage = loop
    ? nestFollowing(retarget(last, target, cache), outline.loopsBetween(loop, last), copy, outline.analyzer)
    : wholeNest(copy);
  const retargeted = writers.map((writer) => [writer, retarget(writer, target, cache)] as const);
  const result = insert(func, stage, { loop, side: "after", neighbor: last }, retargeted);
  return [{ ...result, scratch: [...func.scratch, cache] }, cache.name];
}

function cacheFor(func: PrimFunc, buffer: Buffer, scope: Scope): Buffer {
  if (!SCOPES.includes(scope)) {
    throw new Refusal(`${JSON.stringify(scope)} is not a scope`, `Use one of "${SCOPES.join('", "')}"`);
  }
  return { ...buffer, name: namer(func)(`${buffer.name}_${scope}`), scope };
}
