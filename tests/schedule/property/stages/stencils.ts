// Stencils of mixed programs, alone and in chains.

import { type DType, isFloat } from "../../../../tir/dtype.ts";
import { MOSTLY_NARROW } from "../dtype_sets.ts";
import { type MixedStage, ofRank, operand, workingDType } from "../operands.ts";
import { constant, load, narrowed } from "../terms.ts";
import { inside, type Value, type Writer } from "../writer.ts";

interface Window {
  readonly axes: readonly number[];
  /** Its length along each of the axes. */
  readonly taps: number;
  readonly edge: "valid" | "clamp" | "zero";
}

/** Reads `x` at one offset for each of the window's axes. */
function tapAt(x: Value, window: Window, at: readonly string[], offsets: readonly string[], dtype: DType): string {
  const { axes, taps, edge } = window;
  const from = at.map((index, axis) => {
    if (!axes.includes(axis)) return index;
    const moved = `${index}.add(${offsets[axes.indexOf(axis)]})`;
    if (edge === "valid") return moved;
    const centred = `${moved}.sub(${taps >> 1})`;
    return edge === "clamp" ? `${centred}.max(0).min(${x.shape[axis]}.sub(1))` : centred;
  });
  if (edge !== "zero") return load(x, from, dtype);
  const isInside = axes.map((axis) => inside(from[axis], x.shape[axis])).reduce((a, b) => `${a}.and(${b})`);
  return `tir.ifThenElse(${isInside}, ${load(x, from, dtype)}, ${constant(0, dtype)})`;
}

function allOffsets({ axes, taps }: Window): string[][] {
  const along = Array.from({ length: taps }, (_, tap) => `${tap}`);
  return axes.reduce<string[][]>((lists) => lists.flatMap((list) => along.map((tap) => [...list, tap])), [[]]);
}

/** A reduction over the window, or its taps written out with weights. */
function overWindow(w: Writer, x: Value, window: Window, at: readonly string[], dtype: DType): string {
  if (w.oneIn(3)) {
    const axes = window.axes.map(() => w.axis(`${window.taps}`));
    return `te.${w.pick(["sum", "sum", "max"])}(${tapAt(x, window, at, axes, dtype)}, [${axes}])`;
  }
  const join = w.pick(["add", "add", "sub", "max", "min"]);
  const weighted = (offsets: string[]) => tapAt(x, window, at, offsets, dtype) + w.pick(["", "", ".mul(2)", ".mul(6)"]);
  return allOffsets(window).map(weighted).reduce((a, b) => `${a}.${join}(${b})`);
}

function stencil(w: Writer, x: Value, axes: readonly number[], working: DType, result: DType): Value {
  const taps = w.pick(axes.length === 1 ? [3, 2, 3, 5] : [3, 2]);
  const window: Window = { axes, taps, edge: w.pick(["valid", "clamp", "valid", "zero"]) };
  const shrinks = (axis: number) => window.edge === "valid" && axes.includes(axis);
  const shape = x.shape.map((extent, axis) => shrinks(axis) ? `${extent}.sub(${taps - 1}).max(0)` : extent);
  const scales = ["", `.div(${taps ** axes.length})`, ".shiftRight(2)", ".add(8).shiftRight(4)"];
  const scale = isFloat(working) ? "" : w.pick(scales);
  return w.tensor(shape, result, (at) => narrowed(w, overWindow(w, x, window, at, working) + scale, working, result));
}

const squareStencil: MixedStage = (w) => {
  const x = operand(w, MOSTLY_NARROW, ofRank(2, 3));
  const working = workingDType(w, x.dtype);
  stencil(w, x, [0, 1], working, w.pick([x.dtype, working]));
};

/** Each stencil reads a few rows or columns of the one before, so a window can slide over them. */
const stencilChain: MixedStage = (w) => {
  const first = operand(w, MOSTLY_NARROW, w.oneIn(5) ? ofRank(1, 3) : ofRank(2, 3));
  const working = workingDType(w, first.dtype);
  let latest = first;
  for (let left = w.pick([1, 2, 2, 3, 4]); left > 0; left--) {
    const axis = w.pick([0, 0, 1]) % first.shape.length;
    latest = stencil(w, latest, [axis], working, w.pick([working, first.dtype]));
  }
};

export const STENCIL_STAGES: readonly MixedStage[] = [stencilChain, stencilChain, stencilChain, squareStencil];
