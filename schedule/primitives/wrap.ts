// blockize and addUnitLoop, which each put a statement inside a new one.

import { type Block, block, type For, forLoop, type PrimFunc, type Var, variable } from "../../tir/mod.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireUntensorized } from "../legality/requirements.ts";
import { replace } from "./edit.ts";
import { namer } from "./stage.ts";

/** Makes a loop's nest one block, as seen from outside. Gives that block's name. */
export function blockize(func: PrimFunc, loop: For): [PrimFunc, string] {
  requireUntensorized(func, loop);
  const name = namer(func)(`${outlineOf(func).blocksUnder(loop).at(-1)!.name}_o`);
  return [replace(func, [[loop, block({ name, iters: [], body: loop, isGroup: true })]]), name];
}

/** Puts a loop of one iteration directly round a block or a loop. */
export function addUnitLoop(func: PrimFunc, target: Block | For): [PrimFunc, Var] {
  requireUntensorized(func, target);
  const unit = forLoop(variable("u"), 1, target);
  return [replace(func, [[target, unit]]), unit.variable];
}
