import type { Analyzer, Block, Buffer, Index, PrimFunc } from "../../tir/mod.ts";
import {
  bufferLike,
  extremeOf,
  MAX_EXTENT,
  print,
  rangesOf,
  TRUE,
  undeterminedAxes,
  variable,
  within,
} from "../../tir/mod.ts";
import { Refusal } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireBuffer, requireFreeLayout } from "../legality/requirements.ts";
import { applyIndexMap, type IndexMap } from "../trace/index_map.ts";
import { replaceBuffer } from "./edit.ts";
import { atLeastZero } from "./stage.ts";

/** One of a block's buffers: whether it is read or written, and its position among those, or its name. */
export type BufferSelector = readonly [kind: "read" | "write", which: number | string];

export function selectBuffer(block: Block, selector: BufferSelector): Buffer {
  if (Array.isArray(selector) && ["read", "write"].includes(selector[0])) {
    return requireBuffer(block, ...selector as BufferSelector);
  }
  throw new Refusal(`${JSON.stringify(selector)} does not select a buffer`, `Write ["read", 0] or ["write", 0]`, block);
}

/** Moves each element of an intermediate buffer to where the map sends it. No loop changes. */
export function transformLayout(func: PrimFunc, buffer: Buffer, map: IndexMap): PrimFunc {
  requireFreeLayout(func, buffer);
  const laidOut = bufferLike(buffer, { shape: mappedShape(buffer, map, outlineOf(func).analyzer) });
  return replaceBuffer(func, buffer, laidOut, (indices) => applyIndexMap(map, indices));
}

function mappedShape(buffer: Buffer, map: IndexMap, analyzer: Analyzer): Index[] {
  const axes = buffer.shape.map((extent, axis) => ({ variable: variable(`i${axis}`), extent }));
  const indices = applyIndexMap(map, axes.map((axis) => axis.variable));
  const [lost] = undeterminedAxes(indices, { fixed: [], free: axes, predicate: TRUE, analyzer });
  if (lost) {
    throw new Refusal(
      `the index map may send two values of ${lost.variable.name} to the same place`,
      "Permute axes, split one as i.floorDiv(c) and i.floorMod(c), or join two as i.mul(extent).add(j)",
    );
  }
  return indices.map((index) => {
    const last = within(analyzer, axes).canProve(index.ge(0)) && extremeOf(index, rangesOf(axes), "max", analyzer);
    if (last && analyzer.interval(last).min < MAX_EXTENT) return atLeastZero(analyzer.simplify(last.add(1)), analyzer);
    throw new Refusal(`the new index ${print(index)} may be negative or too large`, "Keep each new index in 0..2³⁰");
  });
}
