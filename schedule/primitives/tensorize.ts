import type { Block, For, PrimFunc, TensorIntrinsic } from "../../tir/mod.ts";
import { iterValues, matchIntrinsic, Mismatch, nest, perfectNest, print, substitute, within } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import type { Change } from "../legality/change.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireUntensorized } from "../legality/requirements.ts";
import { replace } from "./edit.ts";

/**
 * Marks a loop to be replaced by an intrinsic. A block stands for as many of its inner loops as the intrinsic has,
 * and a group for its nest.
 */
export function tensorize(func: PrimFunc, target: Block | For, intrinsic: TensorIntrinsic): PrimFunc {
  const described = intrinsic?.description?.kind === "primFunc" && perfectNest(intrinsic.description.body);
  if (!described) throw new Refusal("the second argument is not an intrinsic", "Make one with defineIntrinsic");
  const outline = outlineOf(func);
  const root = target.kind === "block" && target.isGroup && target.body.kind === "for" ? target.body : target;
  const loop = root.kind === "for" ? root : outline.loopsAround(root).at(-described.loops.length);
  if (!loop) {
    throw new Refusal(`"${intrinsic.name}" needs ${described.loops.length} loops`, "Split the block's loops", target);
  }
  outline.blocksUnder(loop).forEach((block) => requireUntensorized(func, block));
  return replace(func, [[loop, { ...loop, intrinsic }]]);
}

/** Checks that no tensorized loop was lost. This follows every primitive. */
export function requireTensorizedKept({ after, removed }: Change): void {
  for (const nest of removed) {
    const lost = nest.loops.find((loop) => loop.intrinsic && !outlineOf(after).loopOver(loop.variable));
    if (lost) throw new Refusal(`${label(lost)} is tensorized`, "Call tensorize after this", lost);
  }
}

/** Checks that a loop matches its intrinsic, if it has one. */
export function checkTensorized(func: PrimFunc, loop: For): void {
  if (!loop.intrinsic) return;
  const outline = outlineOf(func);
  try {
    const around = within(outline.analyzer, outline.loopsAround(loop));
    const { isWhole } = matchIntrinsic(loop, loop.intrinsic, around);
    if (around.canProve(isWhole.not())) {
      throw new Mismatch(
        "every tile is cut short by a tail",
        "Round the block's extents up with padEinsum before splitting, or use a smaller intrinsic",
      );
    }
  } catch (error) {
    if (!(error instanceof Mismatch)) throw error;
    throw new Refusal(
      `${label(loop)} would not match intrinsic "${loop.intrinsic.name}": ${error.message}`,
      error.wayOut ??
        `Split and reorder until the inner loops are these, and call tensorize last:\n${printPlain(loop.intrinsic)}`,
      loop,
    );
  }
}

function printPlain({ description }: TensorIntrinsic): string {
  const { loops, block } = perfectNest(description.body)!;
  return print(nest(loops, substitute(block.body, iterValues(block)))).trimEnd().replace(/^/gm, "  ");
}
