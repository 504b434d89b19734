// How big a function is at some sizes. It is counted and not timed, so that a seed gives the same sizes in every run.

import { extentAt, shapeAt } from "../../tests/schedule/property/inputs.ts";
import type { Sizes } from "../../tests/schedule/property/writer.ts";
import { usesSizesOnly } from "../../tir/analysis/access_site.ts";
import type { PrimFunc, Stmt } from "../../tir/stmt.ts";
import { childrenOf, expressionsOf, visitExprs } from "../../tir/traverse.ts";

/** The generator keeps most loops that data bounds to under eight iterations. */
const DATA_BOUNDED_TRIPS = 4;

/** Roughly how many expression nodes a run evaluates. */
export function workAt(func: PrimFunc, sizes: Sizes): number {
  function tripCount(stmt: Stmt): number {
    if (stmt.kind === "while") return DATA_BOUNDED_TRIPS;
    if (stmt.kind !== "for") return 1;
    return usesSizesOnly(stmt.extent) ? Math.max(0, extentAt(func, stmt.extent, sizes)) : DATA_BOUNDED_TRIPS;
  }

  function work(stmt: Stmt): number {
    let nodes = 0;
    for (const expr of expressionsOf(stmt)) visitExprs(expr, () => nodes++);
    return nodes + tripCount(stmt) * childrenOf(stmt).reduce((total, child) => total + work(child), 0);
  }

  return work(func.body);
}

/** The number of elements in the largest tensor. */
export function largestTensorAt(func: PrimFunc, sizes: Sizes): number {
  const shapes = [...func.params, ...func.scratch].map((buffer) => shapeAt(func, buffer, sizes));
  return Math.max(...shapes.map((shape) => shape.reduce((a, b) => a * b, 1)));
}
