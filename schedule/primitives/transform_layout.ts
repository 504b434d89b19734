import { rangesOf, undeterminedAxes, within } from "../../tir/analysis/injectivity.ts";
import type { Analyzer } from "../../tir/arith/analyzer.ts";
import { extremeOf } from "../../tir/arith/span.ts";
import { TRUE, variable } from "../../tir/build_expr.ts";
import { MAX_EXTENT } from "../../tir/dtype.ts";
import type { Buffer, Index } from "../../tir/expr.ts";
import { print } from "../../tir/printer.ts";
import type { Block, PrimFunc } from "../../tir/stmt.ts";
import { replace } from "../edit.ts";
import { Refusal } from "../error.ts";
import { applyIndexMap, type IndexMap } from "../index_map.ts";
import { outlineOf } from "../outline.ts";
import { requireBuffer } from "../requirements.ts";
import { atLeastZero, redirectBlock } from "../stage.ts";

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
  if (!func.scratch.includes(buffer)) {
    throw new Refusal(
      `"${buffer.name}" is a parameter, so the caller decides its layout`,
      "Transform a copy, made by cacheRead or cacheWrite",
    );
  }
  const outline = outlineOf(func);
  const laidOut = { ...buffer, shape: mappedShape(buffer, map, outline.analyzer) };
  const users = [...outline.writersOf(buffer), ...outline.readersOf(buffer)].map((block) => {
    const redirected = redirectBlock(
      block,
      (access) =>
        access.buffer === buffer ? { buffer: laidOut, indices: applyIndexMap(map, access.indices) } : undefined,
    );
    return [block, redirected] as const;
  });
  return { ...replace(func, users), scratch: func.scratch.map((other) => other === buffer ? laidOut : other) };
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
