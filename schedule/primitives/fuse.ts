import type { Assert, Buffer, For, Index, PrimFunc, Var } from "../../tir/mod.ts";
import {
  constantValue,
  elementCount,
  forLoop,
  MAX_EXTENT,
  mayWrap,
  redoIn,
  reducesOver,
  variable,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { buffersOf } from "../legality/nest.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSerial } from "../legality/requirements.ts";
import { rebind, replace } from "./edit.ts";
import { atLeastZero } from "./stage.ts";

/** Replaces directly nested loops by one, which visits the same points in the same order. */
export function fuse(func: PrimFunc, loops: readonly For[]): [PrimFunc, Var] {
  checkFusible(func, loops);
  if (loops.length === 1) return [func, loops[0].variable];

  const fused = variable(`${loops.map((loop) => loop.variable.name).join("_")}_fused`);
  const values = new Map<Var, Index>();
  let rest: Index = fused;
  for (const loop of loops.slice(1).reverse()) {
    values.set(loop.variable, rest.floorMod(loop.extent));
    rest = rest.floorDiv(loop.extent);
  }
  values.set(loops[0].variable, rest);
  const { analyzer } = outlineOf(func);
  const extent = loops.map((loop) => atLeastZero(loop.extent, analyzer)).reduce((a, b) => a.mul(b));
  const result = replace(func, [[loops[0], forLoop(fused, extent, rebind(loops.at(-1)!.body, values))]]);
  const isBounded = !mayWrap(extent, analyzer) || countsParameter(func, loops[0], extent);
  return [isBounded ? result : { ...result, preconditions: [...func.preconditions, fitsInt32(extent, fused)] }, fused];
}

/** A parameter has under 2³¹ elements, which covers most loops that users fuse. */
function countsParameter(func: PrimFunc, loop: For, count: Index): boolean {
  const outline = outlineOf(func);
  const hasExactly = (param: Buffer): boolean => outline.analyzer.canProveEqual(elementCount(param), count);
  // Those that the loop accesses are the likeliest, and are few however many the function has.
  const accessed = outline.blocksUnder(loop).flatMap(buffersOf).filter((buffer) => func.params.includes(buffer));
  return accessed.some(hasExactly) || func.params.some(hasExactly);
}

function fitsInt32(extent: Index, fused: Var): Assert {
  const exact = redoIn("float64", extent);
  const message = [`Loop "${fused.name}" would have `, exact, " iterations, and the limit is 2^31. Fuse fewer loops"];
  return { kind: "assert", condition: exact.lt(2 ** 31), message };
}

function checkFusible(func: PrimFunc, loops: readonly For[]): void {
  if (loops.length === 0) throw new Refusal("no loops were given", "Pass the loops, outermost first");
  loops.forEach((loop, i) => {
    requireSerial(func, loop);
    if (i === 0 || loops[i - 1].body === loop) return;
    throw new Refusal(
      `${label(loop)} is not the whole body of ${label(loops[i - 1])}`,
      "Pass adjacent loops, outermost first, and fuse them before computing anything between them",
      loops[i - 1],
      loop,
    );
  });
  for (const block of outlineOf(func).blocksUnder(loops[0])) {
    const [reduced, other] = [true, false].map((is) => loops.find((loop) => reducesOver(block, loop) === is));
    if (!reduced || !other) continue;
    throw new Refusal(
      `${label(block)} reduces over ${label(reduced)} but not over ${label(other)}`,
      "Fuse spatial loops and reduce loops separately",
      reduced,
      other,
    );
  }
  const product = loops.reduce((count, loop) => count * (constantValue(loop.extent) ?? 1), 1);
  if (product > MAX_EXTENT) {
    throw new Refusal(`the extent would be ${product}, past the limit of ${MAX_EXTENT}`, "Fuse fewer loops", ...loops);
  }
}
