import { type For, nest, type PrimFunc, reducesOver } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSingleVisit, requireUntensorized } from "../legality/requirements.ts";
import { replace } from "./edit.ts";

/** Puts the loops in the given order, in the places that they held. Loops between them stay where they are. */
export function reorder(func: PrimFunc, order: readonly For[]): PrimFunc {
  if (order.length === 0) return func;
  const chain = chainThrough(func, order);
  const waiting = [...order];
  const permuted = chain.map((loop) => order.includes(loop) ? waiting.shift()! : loop);
  const result = replace(func, [[chain[0], nest(permuted, chain.at(-1)!.body)]]);

  const outline = outlineOf(result);
  for (const block of outline.blocksUnder(outline.loopOver(permuted[0].variable)!)) {
    const first = block.init && outline.loopsAround(block).find((loop) => reducesOver(block, loop));
    if (first) requireSingleVisit(result, block, first, "Keep that loop outside the reduce loops");
  }
  return result;
}

/** The loops from the outermost of `order` to the innermost, each the whole body of the one before. */
function chainThrough(func: PrimFunc, order: readonly For[]): For[] {
  const repeated = order.find((loop, i) => order.indexOf(loop) !== i);
  if (repeated) throw new Refusal(`${label(repeated)} is given twice`, "Name each loop once", repeated);
  order.forEach((loop) => requireUntensorized(func, loop));

  const chain = [outlineOf(func).nestsWith(order)[0].loops.find((loop) => order.includes(loop))!];
  for (const loop of order) {
    while (!chain.includes(loop)) {
      const last = chain.at(-1)!;
      if (last.body.kind !== "for") {
        throw new Refusal(
          `${label(chain[0])} and ${label(loop)} are not in one nest with nothing else between them`,
          "Reorder the loops of one block, before computing other blocks between them",
          chain[0],
          loop,
        );
      }
      chain.push(last.body);
    }
  }
  return chain;
}
