// What one primitive did to a function, so that the checks which follow it can leave the rest alone.

import type { Block, For, PrimFunc } from "../../tir/mod.ts";
import { buffersOf, difference, type Nest, nestAt } from "./nest.ts";
import { outlineOf } from "./outline.ts";

/** The nests that only the earlier version of a function has, and those that only the later has. */
export interface Change {
  readonly before: PrimFunc;
  readonly after: PrimFunc;
  readonly removed: readonly Nest[];
  readonly added: readonly Nest[];
}

export function changeBetween(before: PrimFunc, after: PrimFunc): Change {
  const { removed, added } = difference(outlineOf(before).roots, outlineOf(after).roots);
  return { before, after, removed: removed.map(nestAt), added: added.map(nestAt) };
}

/** The names of the blocks and groups that are gone. */
export function lostNames({ after, removed }: Change): string[] {
  const names = removed.flatMap((nest) => [...nest.blocks, ...nest.groups]).map((block) => block.name);
  return names.filter((name) => !outlineOf(after).blockNamed(name));
}

/**
 * Those of the chosen loops whose invariants the change may have broken, parents first. A loop's invariants depend on
 * what is in it, on the loops round it, and on who else uses the buffers that it writes.
 */
export function affectedLoops(change: Change, isChosen: (loop: For) => boolean): For[] {
  const { before, after, removed, added } = change;
  const outline = outlineOf(after);
  const blocks = difference(blocksOf(removed), blocksOf(added));
  const scratch = difference(before.scratch, after.scratch);
  const buffers = new Set(
    [...blocks.removed, ...blocks.added].flatMap(buffersOf).concat(scratch.removed, scratch.added),
  );
  const writers = [...buffers].flatMap((buffer) => outline.writersOf(buffer));
  const roundWriters = new Set(writers.flatMap((writer) => outline.loopsAround(writer)));

  function isNewOrMoved(loop: For): boolean {
    const old = removed.find((nest) => nest.surroundings.has(loop))?.surroundings.get(loop)?.loops;
    const current = outline.loopsAround(loop);
    return old?.length !== current.length || !current.every((outer, depth) => sameHeader(outer, old[depth]));
  }

  const nests = outline.nestsWith([...added.flatMap((nest) => nest.loops.slice(0, 1)), ...writers]);
  return nests.flatMap((nest) =>
    nest.loops.filter((loop) =>
      isChosen(loop) && (roundWriters.has(loop) || (added.includes(nest) && isNewOrMoved(loop)))
    )
  );
}

function blocksOf(nests: readonly Nest[]): Block[] {
  return nests.flatMap((nest) => nest.blocks);
}

function sameHeader(a: For, b: For): boolean {
  return a.variable === b.variable && a.min === b.min && a.extent === b.extent && a.mode === b.mode &&
    a.intrinsic === b.intrinsic;
}
