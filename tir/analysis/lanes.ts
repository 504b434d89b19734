// How the lanes of a vector index lie in memory.

import { constant, constantValue, int32, shuffle } from "../build_expr.ts";
import type { DType, Scalar } from "../dtype.ts";
import type { Expr, Index } from "../expr.ts";

/** Lane `l` is at `base + l · stride + offsets[l]`, plus that lane of `gathered` if there is one. */
export interface LaneLayout {
  readonly base: Index;
  /** Never a constant: such a stride is part of the offsets. */
  readonly stride?: Index;
  readonly offsets: readonly number[];
  readonly gathered?: Index;
}

export function isContiguous(index: Index): boolean {
  return index.lanes === 1 || (index.kind === "ramp" && constantValue(index.stride) === 1);
}

export function layoutOf(index: Index): LaneLayout {
  const lanes = Array.from({ length: index.lanes }, (_, lane) => lane);
  const level = lanes.map(() => 0);
  if (index.lanes === 1) return { base: index, offsets: level };
  if (index.kind === "broadcast") return { base: index.value, offsets: level };
  if (index.kind === "ramp") {
    const step = constantValue(index.stride);
    if (step === undefined) return { base: index.base, stride: index.stride, offsets: level };
    return { base: index.base, offsets: lanes.map((lane) => lane * step) };
  }
  const offsets = constantLanes(index);
  if (offsets) return { base: int32(0), offsets: offsets.map(Number) };
  if (index.kind !== "binary" || index.op !== "add") return { base: int32(0), offsets: level, gathered: index };
  const [a, b] = [index.a, index.b].map(layoutOf);
  return {
    base: a.base.add(b.base),
    stride: sumOf(a.stride, b.stride),
    offsets: lanes.map((lane) => a.offsets[lane] + b.offsets[lane]),
    gathered: sumOf(a.gathered, b.gathered),
  };
}

function sumOf(a: Index | undefined, b: Index | undefined): Index | undefined {
  return a && b ? a.add(b) : a ?? b;
}

export function constantVector<D extends DType>(values: readonly Scalar[], dtype: D): Expr<D> {
  return shuffle(values.map((value) => constant(value, dtype)));
}

/** The inverse of {@link constantVector}. */
export function constantLanes(vector: Expr): Scalar[] | undefined {
  if (vector.kind !== "shuffle") return undefined;
  const { vectors, indices } = vector;
  return vectors.every((it) => it.kind === "const") ? indices.map((index) => vectors[index].value) : undefined;
}

/** One lane of a vector, or a scalar. */
export interface Lane {
  readonly vector: Expr;
  readonly lane: number;
}

/** A shuffle that has these lanes. */
export function fromLanes(lanes: readonly Lane[]): Expr {
  const starts = new Map<Expr, number>();
  let total = 0;
  for (const { vector } of lanes) {
    if (starts.has(vector)) continue;
    starts.set(vector, total);
    total += vector.lanes;
  }
  return shuffle([...starts.keys()], lanes.map(({ vector, lane }) => starts.get(vector)! + lane));
}
