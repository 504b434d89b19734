// Finds what a mixed stage reads: the latest tensor if it suits, or else a new input.

import { bitsOf, type DType, isFloat } from "../../../tir/dtype.ts";
import { ALL_DTYPES, NUMBERS, WIDENED } from "./dtype_sets.ts";
import { element, type Term } from "./terms.ts";
import type { Value, Writer } from "./writer.ts";

export type MixedStage = (w: Writer) => unknown;
type ShapeTest = (shape: readonly string[]) => boolean;

const CHANNELS = ["int(3)", "int(4)", "int(2)"];
const LONG_EXTENTS = [16, 15, 17, 31, 33, 48, 67].map((extent) => `int(${extent})`);

export function ofRank(min: number, max: number): ShapeTest {
  return (shape) => shape.length >= min && shape.length <= max;
}

export function isInterleaved(shape: readonly string[]): boolean {
  return shape.length > 1 && CHANNELS.includes(shape.at(-1)!);
}

export function isPlanar(shape: readonly string[]): boolean {
  return shape.length > 1 && CHANNELS.includes(shape[0]);
}

/** The value of a constant extent. */
export function lengthOf(extent: string): number {
  return Number(extent.slice("int(".length, -1));
}

export function someChannels(w: Writer): string {
  return w.pick(CHANNELS);
}

export function someShape(w: Writer, suits: ShapeTest = ofRank(1, 3)): string[] {
  const channels = someChannels(w);
  const long = w.pick(LONG_EXTENTS);
  const shapes = [
    ["n"],
    ["m", "n"],
    ["n"],
    ["m", "n"],
    ["n", "m"],
    ["m", long],
    ["n", channels],
    ["m", "n", channels],
    [channels, "n"],
    [channels, "m", "n"],
  ];
  return w.pick(shapes.filter(suits));
}

export function operand(w: Writer, dtypes: readonly DType[] = ALL_DTYPES, suits: ShapeTest = ofRank(1, 3)): Value {
  const latest = w.values.findLast(({ dtype, shape }) => dtypes.includes(dtype) && suits(shape));
  return latest && !w.oneIn(6) ? latest : w.input(someShape(w, suits), w.pickDType(dtypes));
}

/** An element of `x`, and those at the same place in one or two more tensors. */
export function leavesAt(w: Writer, x: Value, at: readonly string[]): Term[] {
  const tensors = [x, w.partner(x.shape, x.dtype)];
  if (w.oneIn(2)) tensors.push(w.partner(x.shape, w.pickDType(ALL_DTYPES)));
  return tensors.map((tensor) => element(tensor, at));
}

/** A dtype to do arithmetic in on values of `dtype`: mostly a wider one if it is narrow, and its own if not. */
export function workingDType(w: Writer, dtype: DType): DType {
  if (w.oneIn(5)) return w.pickDType(NUMBERS);
  return isFloat(dtype) || bitsOf(dtype) > 16 ? dtype : w.pickDType(WIDENED);
}
