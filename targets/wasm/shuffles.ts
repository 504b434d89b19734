// Moves bytes between vectors. V8 has one instruction for some patterns of `i8x16.shuffle`, and for the rest it builds
// the pattern anew at each use. So those become swizzles, whose patterns are constants that stay in registers.

import { bytesOf, type DType } from "../../tir/mod.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { lanesPerPart, op, PART_BYTES, type Parts, shuffleUnits, times, type Vector } from "./instructions.ts";
import type { Instr } from "./module.ts";

/** A lane of a v128, or with no position, a scalar. The source can be used any number of times. */
export interface Lane {
  readonly source: Instr;
  readonly position?: number;
}

/** A byte of a v128. */
interface Byte {
  readonly source: Instr;
  readonly at: number;
}

/** A swizzle gives zero for this index. */
const NO_BYTE = 0x80;
const WORD_BYTES = 4;

export function lanesOf(vector: Vector, builder: FunctionBuilder): Lane[] {
  const parts = builder.keepAll(vector.parts, vector);
  if (vector.lanes === 1) return [{ source: parts[0] }];
  const width = lanesPerPart(vector.dtype);
  return times(vector.lanes, (lane) => ({ source: parts[Math.floor(lane / width)], position: lane % width }));
}

export function scalarOf(dtype: DType, { source, position }: Lane): Instr {
  return position === undefined ? source : wasm.laneOf(dtype, [source], position);
}

/** A vector of these lanes. */
export function emitShuffle(dtype: DType, lanes: readonly Lane[], builder: FunctionBuilder): Parts {
  return wasm.byPart(dtype, lanes).map((part) => {
    if (part.some(isScalar)) return wasm.fromLanes(dtype, part.map((lane) => scalarOf(dtype, lane)))[0];
    const bytes = part.flatMap((lane) => bytesIn(lane, dtype));
    return inOneStep(bytes) ?? zipped(bytes)?.source ?? byWords(bytes) ?? swizzled(bytes, builder);
  });
}

/** The same with each lane zero-extended, if that takes fewer steps than a shuffle and then a conversion. */
export function emitWideningShuffle(
  from: DType,
  to: DType,
  lanes: readonly Lane[],
  builder: FunctionBuilder,
): Parts | undefined {
  if (lanes.some(isScalar)) return undefined;
  const zeros = times(bytesOf(to) - bytesOf(from), () => undefined);
  const parts = wasm.byPart(to, lanes).map((part) => part.flatMap((lane) => [...bytesIn(lane, from), ...zeros]));
  if (parts.some((bytes) => sourcesOf(bytes).length > 2)) return undefined;
  return parts.map((bytes) => swizzled(bytes, builder));
}

function isScalar({ position }: Lane): boolean {
  return position === undefined;
}

function bytesIn({ source, position }: Lane, dtype: DType): Byte[] {
  return times(bytesOf(dtype), (i) => ({ source, at: position! * bytesOf(dtype) + i }));
}

function isSame(a: Instr, b: Instr): boolean {
  return a === b || (a.kind === "get" && b.kind === "get" && a.local === b.local);
}

function sourcesOf(bytes: readonly (Byte | undefined)[]): Instr[] {
  const sources: Instr[] = [];
  for (const byte of bytes) {
    if (byte && !sources.some((source) => isSame(source, byte.source))) sources.push(byte.source);
  }
  return sources;
}

/** How many of the first bytes are neighbours in one source. */
function runLength(bytes: readonly Byte[]): number {
  const [first] = bytes;
  const end = bytes.findIndex(({ source, at }, i) => at !== first.at + i || !isSame(source, first.source));
  return end < 0 ? bytes.length : end;
}

/** A window that slides over one vector, or from the end of one into the start of another. */
function inOneStep(bytes: readonly Byte[]): Instr | undefined {
  const [first] = bytes;
  const length = runLength(bytes);
  if (first.at === 0 && length === bytes.length) return first.source;
  const rest = bytes.slice(length);
  const continues = rest.length === 0 ||
    (first.at + length === PART_BYTES && rest[0].at === 0 && runLength(rest) === rest.length);
  if (!continues) return undefined;
  return shuffleUnits(first.source, (rest[0] ?? first).source, 1, times(PART_BYTES, (i) => first.at + i));
}

/**
 * Where the bytes lie once their sources are interleaved, two at a time, if that brings them together. The rows of a
 * transpose ask for the same steps, which the engine then takes once.
 */
function zipped(bytes: readonly Byte[], isWhole = true): Byte | undefined {
  const unit = runLength(bytes);
  if (isWhole && (bytes.length < PART_BYTES || sourcesOf(bytes).length < 2)) return undefined;
  if (unit === bytes.length) return bytes[0].at % unit === 0 ? bytes[0] : undefined;
  if (bytes.length % (2 * unit) !== 0) return undefined;
  const [even, odd] = [0, 1].map((side) => zipped(bytes.filter((_, i) => Math.floor(i / unit) % 2 === side), false));
  if (!even || !odd || even.at !== odd.at || even.at % unit !== 0) return undefined;
  const half = PART_BYTES / 2;
  const count = PART_BYTES / unit;
  const start = even.at < half ? 0 : count / 2;
  const picks = times(count, (i) => start + (i >> 1) + (i % 2) * count);
  return { source: shuffleUnits(even.source, odd.source, unit, picks), at: 2 * (even.at % half) };
}

/** V8 is quick at any pattern of whole words. Each source after the first is one more step. */
function byWords(bytes: readonly Byte[]): Instr | undefined {
  const words = times(Math.ceil(bytes.length / WORD_BYTES), (i) => bytes.slice(i * WORD_BYTES, (i + 1) * WORD_BYTES));
  if (!words.every((word) => word[0].at % WORD_BYTES === 0 && runLength(word) === word.length)) return undefined;
  const [first, ...others] = sourcesOf(bytes);
  const count = PART_BYTES / WORD_BYTES;
  const positions = words.map(([{ at }]) => at / WORD_BYTES);
  if (others.length > 1 && new Set(positions).size === positions.length) {
    // No two words have the same position, so cheap blends bring them into one vector.
    const blended = others.reduce((result, other) => {
      const takes = (position: number): boolean =>
        words.some(([it]) => it.at === position * WORD_BYTES && isSame(it.source, other));
      return shuffleUnits(result, other, WORD_BYTES, times(count, (i) => takes(i) ? count + i : i));
    }, first);
    return shuffleUnits(blended, blended, WORD_BYTES, positions);
  }
  let result = first;
  let picks = positions;
  for (const other of others.length > 0 ? others : [first]) {
    const taken = words.map(([{ source, at }], i) => isSame(source, other) ? count + at / WORD_BYTES : picks[i]);
    result = shuffleUnits(result, other, WORD_BYTES, taken);
    picks = [...words.keys()];
  }
  return result;
}

/** A byte that is missing is zero. */
function swizzled(bytes: readonly (Byte | undefined)[], builder: FunctionBuilder): Instr {
  const shares = sourcesOf(bytes).map((source) => {
    const pattern = times(PART_BYTES, (i) => bytes[i] && isSame(bytes[i].source, source) ? bytes[i].at : NO_BYTE);
    return op("i8x16.swizzle", source, builder.hoist(wasm.vectorConstant("uint8", pattern)));
  });
  return shares.reduce((a, b) => op("v128.or", a, b));
}
