// Loads and stores of flat buffers in linear memory.

import type { Buffer, Copy, DType, Expr, Index } from "../../tir/mod.ts";
import { bitsOf, bytesOf, constantValue, extractLane, int32, isInt, isPure, layoutOf, ramp } from "../../tir/mod.ts";
import type { Address, Addresses } from "./addresses.ts";
import type { StoredWords } from "./dot_products.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { byPart, op, PART_BYTES, type Parts, scalarType, signSuffix, times } from "./instructions.ts";
import type { Instr } from "./module.ts";

/** Neighbouring elements that one instruction moves to or from a v128: 1, 2, 4, 8 or 16 bytes, aligned within it. */
interface Piece {
  readonly first: Index;
  readonly bytes: number;
  /** Its position in the v128, in units of its own size. */
  readonly lane: number;
}

/** Emits the loads and stores of one function. */
export class MemoryAccess {
  constructor(
    private readonly builder: FunctionBuilder,
    private readonly addresses: Addresses,
    private readonly emit: (expr: Expr) => Parts,
  ) {}

  /** A vector of bools comes as a mask of bytes. */
  load(buffer: Buffer, index: Index): Parts {
    if (index.lanes === 1) return [access(scalarLoad(buffer.dtype), this.addresses.of(buffer, index))];
    return this.loadRuns(buffer, this.#runs(index));
  }

  /** One vector of the runs, end to end. Each is a scalar index or a contiguous ramp. */
  loadRuns(buffer: Buffer, runs: readonly Index[]): Parts {
    const parts = piecesOf(runs, buffer.dtype).map(([first, ...rest]) =>
      rest.reduce(
        (part, piece) => access(`v128.load${8 * piece.bytes}_lane`, this.#at(buffer, piece), part, piece.lane),
        access(firstLoad(first.bytes), this.#at(buffer, first)),
      )
    );
    return buffer.dtype === "bool" ? parts.map((part) => op("i8x16.neg", part)) : parts;
  }

  /** One element in every lane. */
  loadSplat(buffer: Buffer, index: Index): Instr {
    const { base, offset } = this.addresses.of(buffer, index);
    // V8 spends an addition on this instruction's offset anyway, and where it checks bounds, another on the limit.
    const address = offset === 0 ? base : op("i32.add", base, wasm.i32(offset));
    return access(`v128.load${bitsOf(buffer.dtype)}_splat`, { base: address, offset: 0 });
  }

  /** Loads a 32-bit word of narrow elements for each lane. */
  loadWords({ buffer, first, stride }: StoredWords, lanes: number): Parts {
    const at = (lane: number): Address => this.addresses.of(buffer, first.add(lane * stride));
    if (lanes === 1) return [access("i32.load", at(0))];
    return byPart("int32", times(lanes, (lane) => lane)).map(([start, ...rest]) => {
      if (rest.length === 3 && stride * bytesOf(buffer.dtype) === 4) return access("v128.load", at(start));
      const splat = access("v128.load32_splat", at(start));
      return stride === 0
        ? splat
        : rest.reduce((part, lane) => access("v128.load32_lane", at(lane), part, lane % 4), splat);
    });
  }

  store(buffer: Buffer, index: Index, value: Parts): void {
    const { dtype } = buffer;
    if (index.lanes === 1) {
      const opcode = `${scalarType(dtype)}.store${bitsOf(dtype) < 32 ? bitsOf(dtype) : ""}`;
      return this.builder.emit(access(opcode, this.addresses.of(buffer, index), value[0]));
    }
    // The whole value is read before any of it is written.
    const parts = this.builder.keepAll(dtype === "bool" ? value.map((mask) => op("i8x16.neg", mask)) : value, index);
    piecesOf(this.#runs(index), dtype).forEach((pieces, i) => {
      for (const piece of pieces) {
        const at = this.#at(buffer, piece);
        if (piece.bytes === PART_BYTES) this.builder.emit(access("v128.store", at, parts[i]));
        else this.builder.emit(access(`v128.store${8 * piece.bytes}_lane`, at, parts[i], piece.lane));
      }
    });
  }

  /** The count must be at least 1. */
  copy({ to, toIndex, from, count }: Copy): void {
    const addresses = [this.addresses.of(to, toIndex), this.addresses.of(from.buffer, from.indices[0])];
    const [target, source] = addresses.map(({ base, offset }) => op("i32.add", base, wasm.i32(offset)));
    this.builder.emit(op("memory.copy", target, source, this.emit(count.mul(bytesOf(to.dtype)))[0]));
  }

  #at(buffer: Buffer, { first }: Piece): Address {
    return this.addresses.of(buffer, first);
  }

  /** A contiguous index whole, or any other lane by lane. What the lanes share that reads memory is evaluated once. */
  #runs(index: Index): Index[] {
    if (index.kind !== "ramp") {
      const { base, stride = int32(0), offsets, gathered } = layoutOf(index);
      const [first, step] = [base, stride].map((it) => this.#once(it));
      const parts = gathered && this.#lanesOf(gathered);
      return offsets.map((offset, lane) => first.add(step.mul(lane)).add(offset).add(parts?.[lane] ?? 0));
    }
    const [base, stride] = [index.base, index.stride].map((it) => this.#once(it));
    if (constantValue(stride) === 1) return [ramp(base, 1, index.lanes)];
    return times(index.lanes, (lane) => base.add(stride.mul(lane)));
  }

  #once(index: Index): Index {
    return isPure(index) ? index : this.addresses.name(this.emit(index)[0]);
  }

  /** A narrow lane is widened as it is taken out. */
  #lanesOf(index: Index): Index[] {
    const widens = index.kind === "cast" && isInt(index.value.dtype) && bitsOf(index.value.dtype) < 32;
    const vector = widens ? index.value : index;
    const parts = this.builder.keepAll(this.emit(vector), vector);
    return times(index.lanes, (lane) => this.addresses.name(wasm.laneOf(vector.dtype, parts, lane)));
  }
}

/** For each v128 of the runs laid end to end, the fewest pieces that fill it. */
function piecesOf(runs: readonly Index[], dtype: DType): Piece[][] {
  const size = bytesOf(dtype);
  const parts: Piece[][] = [];
  let filled = 0;
  for (const run of runs) {
    for (let lane = 0; lane < run.lanes;) {
      const bytes = [16, 8, 4, 2, 1].find((bytes) => filled % bytes === 0 && bytes <= (run.lanes - lane) * size)!;
      if (filled % PART_BYTES === 0) parts.push([]);
      parts.at(-1)!.push({ first: extractLane(run, lane), bytes, lane: filled % PART_BYTES / bytes });
      filled += bytes;
      lane += bytes / size;
    }
  }
  return parts;
}

function firstLoad(bytes: number): string {
  if (bytes === PART_BYTES) return "v128.load";
  return `v128.load${8 * bytes}_${bytes < 4 ? "splat" : "zero"}`;
}

/** A scalar store keeps only the low bits of an integer, so a cast that would cut it down first can go. */
export function withoutNarrowing(value: Expr): Expr {
  const narrows = value.kind === "cast" && value.lanes === 1 && isInt(value.dtype) && bitsOf(value.dtype) < 32;
  return narrows && value.value.dtype === "int32" ? value.value : value;
}

function access(opcode: string, { base, offset }: Address, value?: Instr, lane?: number): Instr {
  return { kind: "memory", op: opcode, offset, args: value ? [base, value] : [base], lane };
}

function scalarLoad(dtype: DType): string {
  return `${scalarType(dtype)}.load${bitsOf(dtype) < 32 ? bitsOf(dtype) + signSuffix(dtype) : ""}`;
}
