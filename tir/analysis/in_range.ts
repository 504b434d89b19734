import type { Analyzer } from "../arith/analyzer.ts";
import { extractLane } from "../build_expr.ts";
import type { Access } from "../substitute.ts";

/** Whether every lane of the access is proved to lie in its buffer. */
export function isInRange({ buffer, indices }: Access, analyzer: Analyzer): boolean {
  return indices.every((index, axis) => {
    const lanes = Array.from({ length: index.lanes }, (_, lane) => extractLane(index, lane));
    return lanes.every((lane) => analyzer.canProve(lane.ge(0).and(lane.lt(buffer.shape[axis]))));
  });
}
