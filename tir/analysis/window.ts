// Where an intrinsic's buffer lies in a real one, worked out from one access to each.

import type { Analyzer } from "../arith/analyzer.ts";
import { linearIn } from "../arith/polynomial.ts";
import { constantValue, int32 } from "../build_expr.ts";
import type { Buffer, Index, Var } from "../expr.ts";
import type { Access } from "../substitute.ts";
import { usesVariable } from "./uses.ts";

/** An affine map from the indices of an intrinsic's buffer to those of a real one. */
export interface Window {
  readonly buffer: Buffer;
  /** The real element that is the window's first. */
  readonly offsets: readonly Index[];
  /** For each real axis, how far a step along each of the window's axes moves on it. */
  readonly steps: readonly (readonly Index[])[];
}

/** The real element at these indices of the window. */
export function throughWindow({ buffer, offsets, steps }: Window, indices: readonly Index[]): Access {
  const along = (offset: Index, axis: number): Index =>
    steps[axis].reduce((sum, step, i) => constantValue(step) === 0 ? sum : indices[i].mul(step).add(sum), offset);
  return { buffer, indices: offsets.map(along) };
}

export function sameWindow(a: Window, b: Window, analyzer: Analyzer): boolean {
  const [these, those] = [a, b].map(({ offsets, steps }) => [...offsets, ...steps.flat()]);
  return a.buffer === b.buffer && these.every((index, i) => analyzer.canProveEqual(index, those[i]));
}

/** The window in which `indices` are the element that `found` is, for all values of the tile's variables. */
export function findWindow(
  indices: readonly Index[],
  found: Access,
  tile: ReadonlySet<Var>,
  analyzer: Analyzer,
): Window | undefined {
  const real = { buffer: found.buffer, indices: found.indices.map((index) => analyzer.simplify(index)) };
  const isFixed = (window: Window | undefined): boolean =>
    window !== undefined && ![...window.offsets, ...window.steps.flat()].some((index) => usesVariable(index, tile));
  const shifted = axisForAxis(indices, real, tile, analyzer);
  return isFixed(shifted) ? shifted : [strided(indices, real)].find(isFixed);
}

/** Each of the window's axes is a real one, in the same order. Its index may be any formula. */
function axisForAxis(
  indices: readonly Index[],
  real: Access,
  tile: ReadonlySet<Var>,
  analyzer: Analyzer,
): Window | undefined {
  const offsets = [...real.indices];
  const steps = offsets.map(() => indices.map(() => int32(0)));
  let unplaced = indices.length;
  for (let axis = offsets.length - 1; axis >= 0 && unplaced > 0; axis--) {
    const offset = analyzer.simplify(offsets[axis].sub(indices[unplaced - 1]));
    if (usesVariable(offset, tile)) continue;
    offsets[axis] = offset;
    steps[axis][--unplaced] = int32(1);
  }
  return unplaced === 0 ? { buffer: real.buffer, offsets, steps } : undefined;
}

/** Each of the window's indices is a variable of its own, so it may be transposed, strided, or merged with another. */
function strided(indices: readonly Index[], real: Access): Window | undefined {
  if (!indices.every((index) => index.kind === "var") || new Set(indices).size < indices.length) return undefined;
  const offsets = [...real.indices];
  const steps = offsets.map((): Index[] => []);
  for (const axis of offsets.keys()) {
    for (const variable of indices) {
      const line = linearIn(offsets[axis], variable);
      if (!line) return undefined;
      offsets[axis] = line.rest;
      steps[axis].push(line.stride);
    }
  }
  return { buffer: real.buffer, offsets, steps };
}
