// Loads and stores of flat buffers in linear memory.

import { isPure } from "../../tir/analysis/uses.ts";
import { constantValue } from "../../tir/build_expr.ts";
import { bitsOf, bytesOf, type DType, isInt } from "../../tir/dtype.ts";
import type { Buffer, Expr, Index } from "../../tir/expr.ts";
import type { Copy } from "../../tir/stmt.ts";
import type { Address, Addresses } from "./addresses.ts";
import type { StoredWords } from "./dot_products.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import * as wasm from "./instructions.ts";
import { byPart, lanesPerPart, op, type Parts, scalarType, shuffleUnits, signSuffix, times } from "./instructions.ts";
import type { Instr } from "./module.ts";

/** Emits the loads and stores of one function. */
export class MemoryAccess {
  constructor(
    private readonly builder: FunctionBuilder,
    private readonly addresses: Addresses,
    private readonly emit: (expr: Expr) => Parts,
  ) {}

  load(buffer: Buffer, index: Index): Parts {
    if (index.lanes === 1) return [access(scalarLoad(buffer.dtype), this.addresses.of(buffer, index))];
    const stride = strideOf(index);
    return byPart(buffer.dtype, this.#lanes(index)).map((lanes) => this.#loadPart(buffer, lanes, stride));
  }

  /** One element in every lane. */
  loadSplat(buffer: Buffer, index: Index): Instr {
    const { dtype } = buffer;
    if (bitsOf(dtype) < 32) return wasm.splat(dtype, this.load(buffer, index)[0]);
    const { base, offset } = this.addresses.of(buffer, index);
    // V8 spends an addition on this instruction's offset anyway, and where it checks bounds, another on the limit.
    const address = offset === 0 ? base : op("i32.add", base, wasm.i32(offset));
    return access(`v128.load${bitsOf(dtype)}_splat`, { base: address, offset: 0 });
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
    const shape = { dtype, lanes: index.lanes };
    const parts = this.builder.keepAll(dtype === "bool" ? value.map((mask) => op("i32x4.neg", mask)) : value, shape);
    byPart(dtype, this.#lanes(index)).forEach((lanes, i) => this.#storePart(buffer, lanes, strideOf(index), parts[i]));
  }

  /** The count must be at least 1. */
  copy({ to, toIndex, from, count }: Copy): void {
    const addresses = [this.addresses.of(to, toIndex), this.addresses.of(from.buffer, from.indices[0])];
    const [target, source] = addresses.map(({ base, offset }) => op("i32.add", base, wasm.i32(offset)));
    this.builder.emit(op("memory.copy", target, source, this.emit(count.mul(bytesOf(to.dtype)))[0]));
  }

  #loadPart(buffer: Buffer, lanes: readonly Index[], stride: number | undefined): Instr {
    const { dtype } = buffer;
    const width = lanesPerPart(dtype);
    const run = (first: Index): Instr => contiguousLoad(dtype, this.addresses.of(buffer, first));
    if (lanes.length === width && stride === 1) return run(lanes[0]);
    if (lanes.length === width && stride === -1) {
      const forwards = this.builder.keep(run(lanes.at(-1)!), "v128");
      return shuffleUnits(forwards, forwards, 16 / width, times(width, (lane) => width - 1 - lane));
    }
    const window = lanes.length === 4 && stride !== undefined ? windowFor(stride, dtype) : undefined;
    if (window) return this.#loadStrided(buffer, lanes[0], stride!, window);
    if (bitsOf(dtype) < 32) return wasm.fromLanes(dtype, lanes.map((lane) => this.load(buffer, lane)[0]))[0];
    return lanes.slice(1).reduce(
      (part, index, i) => access(`v128.load${bitsOf(dtype)}_lane`, this.addresses.of(buffer, index), part, i + 1),
      this.loadSplat(buffer, lanes[0]),
    );
  }

  /** Picks four lanes out of two windows. One starts at the first and one ends on the last, so nothing past is read. */
  #loadStrided(buffer: Buffer, first: Index, stride: number, window: number): Instr {
    const { dtype } = buffer;
    const [bytes, opcode] = [bytesOf(dtype), window === 16 ? "v128.load" : `v128.load${8 * window}_zero`];
    const second = 3 * stride + 1 - window / bytes;
    const [low, high] = [first, first.add(second)].map((start) => access(opcode, this.addresses.of(buffer, start)));
    const picks = [0, stride, 16 / bytes + 2 * stride - second, 16 / bytes + 3 * stride - second];
    // A narrow element fills its whole lane with copies, so one shift extends it.
    const lanes = shuffleUnits(low, high, bytes, picks.flatMap((pick) => times(4 / bytes, () => pick)));
    return bytes === 4 ? lanes : op(`i32x4.shr${signSuffix(dtype)}`, lanes, wasm.i32(32 - bitsOf(dtype)));
  }

  #storePart(buffer: Buffer, lanes: readonly Index[], stride: number | undefined, part: Instr): void {
    const { dtype } = buffer;
    const bytes = bytesOf(dtype);
    /** How many elements of this size one lane spans. */
    const spacing = Math.max(1, 4 / bytes);
    const at = (lane: number): Address => this.addresses.of(buffer, lanes[lane]);
    if (stride !== 1 || lanes.length < lanesPerPart(dtype)) {
      lanes.forEach((_, lane) =>
        this.builder.emit(access(`v128.store${8 * bytes}_lane`, at(lane), part, lane * spacing))
      );
    } else if (bytes >= 4) {
      this.builder.emit(access("v128.store", at(0), part));
    } else {
      const packed = shuffleUnits(part, part, bytes, times(4, (lane) => lane * spacing));
      this.builder.emit(access(`v128.store${32 * bytes}_lane`, at(0), packed, 0));
    }
  }

  /** A scalar index for each lane. Whatever they share that reads memory is evaluated once, here. */
  #lanes(index: Index): Index[] {
    if (index.kind !== "ramp") {
      const parts = this.builder.keepAll(this.emit(index), index);
      return times(index.lanes, (lane) => this.addresses.name(wasm.laneOf("int32", parts, lane)));
    }
    const [base, stride] = [index.base, index.stride].map((it) =>
      isPure(it) ? it : this.addresses.name(this.emit(it)[0])
    );
    return times(index.lanes, (lane) => base.add(stride.mul(lane)));
  }
}

/** A store keeps only the low bits of an integer, so a cast that would cut it down first can go. */
export function withoutNarrowing(value: Expr): Expr {
  return value.kind === "cast" && isInt(value.dtype) && bitsOf(value.dtype) < 32 && value.value.dtype === "int32"
    ? value.value
    : value;
}

/** The bytes of a load that holds two neighbouring lanes and lies within all four, if there is one. */
function windowFor(stride: number, dtype: DType): number | undefined {
  const spans = (lanes: number): number => ((lanes - 1) * stride + 1) * bytesOf(dtype);
  return stride > 1 && dtype !== "bool"
    ? [4, 8, 16].find((bytes) => spans(2) <= bytes && bytes <= spans(4))
    : undefined;
}

function strideOf(index: Index): number | undefined {
  return index.kind === "ramp" ? constantValue(index.stride) : undefined;
}

function access(opcode: string, { base, offset }: Address, value?: Instr, lane?: number): Instr {
  return { kind: "memory", op: opcode, offset, args: value ? [base, value] : [base], lane };
}

function scalarLoad(dtype: DType): string {
  return `${scalarType(dtype)}.load${bitsOf(dtype) < 32 ? bitsOf(dtype) + signSuffix(dtype) : ""}`;
}

function contiguousLoad(dtype: DType, address: Address): Instr {
  const sign = signSuffix(dtype);
  if (bitsOf(dtype) >= 32) return access("v128.load", address);
  if (bitsOf(dtype) === 16) return access(`v128.load16x4${sign}`, address);
  const bytes = access("v128.load32_zero", address);
  const lanes = op(`i32x4.extend_low_i16x8${sign}`, op(`i16x8.extend_low_i8x16${sign}`, bytes));
  return dtype === "bool" ? op("i32x4.neg", lanes) : lanes;
}
