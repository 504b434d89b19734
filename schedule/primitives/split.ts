import type { For, Index, PrimFunc, Var } from "../../tir/mod.ts";
import { ceilDiv, forLoop, int32, MAX_EXTENT, nest, NOTHING, TRUE, variable } from "../../tir/mod.ts";
import { Refusal } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSerial } from "../legality/requirements.ts";
import { rebind, replace } from "./edit.ts";

/** Replaces a loop by one for each factor. Points past the old extent are switched off in the blocks' predicates. */
export function split(func: PrimFunc, loop: For, factors: readonly (number | null)[]): [PrimFunc, Var[]] {
  requireSerial(func, loop);
  const product = checkFactors(loop, factors);
  const { analyzer } = outlineOf(func);
  const inferred = factors.includes(null) ? analyzer.simplify(ceilDiv(loop.extent, product)) : int32(1);
  const covered = inferred.mul(product);
  if (!factors.includes(null) && !analyzer.canProve(covered.ge(loop.extent))) {
    throw new Refusal(
      `the factors multiply to ${product}, which may be less than its extent`,
      "Make one factor null, and it will be inferred",
      loop,
    );
  }

  const loops = factors.map((factor, i) =>
    forLoop(variable(`${loop.variable.name}_${i}`), factor ?? inferred, NOTHING)
  );
  const value = loops.slice(1).reduce<Index>((high, low) => high.mul(low.extent).add(low.variable), loops[0].variable);
  const guard = analyzer.canProveEqual(covered, loop.extent) ? TRUE : value.lt(loop.extent);
  const body = rebind(loop.body, new Map([[loop.variable, value]]), guard);
  return [replace(func, [[loop, nest(loops, body)]]), loops.map((part) => part.variable)];
}

/** Gives the product of the factors that are not null. */
function checkFactors(loop: For, factors: readonly (number | null)[]): number {
  const given = Array.isArray(factors) ? factors.filter((factor) => factor !== null) : undefined;
  if (!given?.every((factor) => Number.isInteger(factor) && factor > 0) || factors.length === 0) {
    throw new Refusal(
      `the factors must be a list of positive integers, but are ${
        given ? `[${factors.map(String).join(", ")}]` : factors
      }`,
      "Write them like [null, 8]",
      loop,
    );
  }
  if (factors.length - given.length > 1) {
    throw new Refusal("only one factor can be inferred", "Give a number for all but one", loop);
  }
  const product = given.reduce((a, b) => a * b, 1);
  // An index then stays below the old extent plus the product, which int32 holds.
  if (product >= MAX_EXTENT) {
    throw new Refusal(`the factors multiply to ${product}, past the limit of ${MAX_EXTENT}`, "Use smaller ones", loop);
  }
  return product;
}
