// Finds the vector accesses that cover one whole, aligned vector of their buffer.

import type { Analyzer, Expr, Index, Stmt } from "../../../tir/mod.ts";
import { call, constantValue, load, mapChildrenIn, mapOperandsIn } from "../../../tir/mod.ts";
import { lowerIntrinsicsIn } from "../../lower_intrinsics.ts";

const ALIGNED = "wgsl.aligned";

/** For an index that was marked, which of the buffer's vectors it covers. */
export function vectorNumberOf(index: Index): Index | undefined {
  return index.kind === "call" && index.op === ALIGNED ? index.args[0] as Index : undefined;
}

/** Marks their indices, for {@link vectorNumberOf} to read. */
export function markAlignedAccesses(stmt: Stmt, analyzer: Analyzer): Stmt {
  const inner = mapChildrenIn(stmt, analyzer, markAlignedAccesses, markLoads);
  return inner.kind === "store" ? { ...inner, indices: [marked(inner.indices[0], analyzer)] } : inner;
}

function markLoads(expr: Expr, analyzer: Analyzer): Expr {
  const inner = mapOperandsIn(expr, analyzer, markLoads);
  return inner.kind === "load" && inner.lanes > 1 ? load(inner.buffer, [marked(inner.indices[0], analyzer)]) : inner;
}

function marked(index: Index, analyzer: Analyzer): Index {
  const { lanes } = index;
  if (index.kind !== "ramp" || constantValue(index.stride) !== 1 || lanes === 3) return index;
  const { coefficient, base } = analyzer.modular(index.base);
  if (coefficient % lanes !== 0 || base % lanes !== 0) return index;
  return call(ALIGNED, "int32", [lowerIntrinsicsIn(analyzer.simplify(index.base.floorDiv(lanes)), analyzer)], lanes);
}
