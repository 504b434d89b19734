import { type Block, type For, initNest, type PrimFunc, reducesOver, regionsOf } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requireCoverage } from "../legality/coverage.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSingleVisit, requireUntensorized } from "../legality/requirements.ts";
import { insert } from "./edit.ts";
import { namer } from "./stage.ts";

/** Moves a reduction's init into a block of its own, just before a loop. Gives that block's name. */
export function decomposeReduction(func: PrimFunc, block: Block, loop: For): [PrimFunc, string] {
  if (!block.init) throw new Refusal("it has no init", "Pick a reduction that is not decomposed yet", block);
  const outline = outlineOf(func);
  if (!outline.isUnder(block, loop)) {
    throw new Refusal("it is not under that loop", "Pick one of its loops", block, loop);
  }
  const outer = outline.loopsAround(loop);
  const reduced = outer.find((around) => reducesOver(block, around));
  if (reduced) {
    throw new Refusal(
      `the init would run again in each iteration of ${label(reduced)}`,
      `Pick "${reduced.variable.name}" or a loop outside it`,
      reduced,
    );
  }
  if (outer.length > 0) requireUntensorized(func, outer.at(-1)!);
  requireSingleVisit(func, block, loop, "Pick a loop inside that one");

  const name = namer(func)(`${block.name}_init`);
  const init = initNest(block, [loop, ...outline.loopsBetween(loop, block)], name);
  const site = { loop: outer.at(-1), side: "before", neighbor: block } as const;
  const result = insert(func, init, site, [[block, { ...block, init: undefined }]]);
  requireCoverage(result, name, regionsOf(block).writes);
  return [result, name];
}
