// Loads and stores, for each layout.

import { bitsOf, type DType } from "../../../tir/mod.ts";
import { convert, reinterpret } from "./conversions.ts";
import type { Layout } from "./layout.ts";
import { apply, type Code, infix, integerOf, invoke, literal, prefix, subscript } from "./syntax.ts";
import { type ExprType, fromLanes, INT64_TYPE, laneOf, machineOf } from "./types.ts";
import type { Writer } from "./writer.ts";

/** Where a buffer is. */
export interface Home {
  /** The WGSL variable. */
  readonly variable: Code;
  readonly dtype: DType;
  readonly layout: Layout;
  /** How many entries the variable has, if that is fixed. With just one, it is that entry and not an array. */
  readonly length?: number;
  /** The word at which the buffer starts, if it shares the variable. */
  readonly offset?: Code;
}

/** The elements of an access: each lane's index, or which aligned vector of `lanes` elements. */
export type ElementAddress = { readonly elements: readonly Code[] } | { readonly vector: Code; readonly lanes: number };

/** Index arithmetic, worked out here if the index is a number. */
function calculate(index: Code, operator: "+" | "*" | ">>" | "&", operand: number): Code {
  const known = integerOf(index);
  if (known !== undefined) {
    const results = { "+": known + operand, "*": known * operand, ">>": known >> operand, "&": known & operand };
    return literal(results[operator] | 0);
  }
  const changesNothing = operator !== "&" && operand === (operator === "*" ? 1 : 0);
  return changesNothing ? index : infix(index, operator, literal(operator === ">>" ? `${operand}u` : operand));
}

function times<T>(count: number, make: (i: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i));
}

/** Reads and writes one buffer. */
export class Memory {
  readonly #home: Home;
  readonly #writer: Writer;
  readonly #bits: number;

  constructor(home: Home, writer: Writer) {
    this.#home = home;
    this.#writer = writer;
    this.#bits = bitsOf(home.dtype);
  }

  load(address: ElementAddress): Code {
    const { dtype, layout } = this.#home;
    if ("vector" in address && layout.kind === "values" && layout.width === address.lanes) {
      return this.#entry(address.vector);
    }
    if ("vector" in address && this.#fillsWords(address.lanes)) {
      const words = this.#wordsOf(address).map((word) => this.#writer.name(this.#readWord(word), "word"));
      const lane = (at: number): Code => this.#unpack(words[at >> 5], literal(`${at & 31}u`));
      return fromLanes(dtype, times(address.lanes, (i) => lane(i * this.#bits)));
    }
    const one = (index: Code): Code => layout.kind === "values" ? this.#value(index) : this.#loadPacked(index);
    return fromLanes(dtype, this.#elementsOf(address).map(one));
  }

  store(address: ElementAddress, value: Code): void {
    const { dtype, layout } = this.#home;
    const writer = this.#writer;
    const type: ExprType = { dtype, lanes: "vector" in address ? address.lanes : address.elements.length };
    if ("vector" in address && layout.kind === "values" && layout.width === address.lanes) {
      return this.#assign(this.#entry(address.vector), value);
    }
    // Every lane is worked out before any is stored, since it may read what the others overwrite.
    const whole = type.lanes === 1 ? value : writer.reusable(value, "value");
    const lanes = times(type.lanes, (lane) => laneOf(whole, type, lane));
    if ("vector" in address && this.#fillsWords(address.lanes)) {
      const perWord = 32 / this.#bits;
      this.#wordsOf(address).forEach((word) => this.#writeWord(word, this.#pack(lanes.splice(0, perWord))));
      return;
    }
    const indices = this.#elementsOf(address).map((index) => type.lanes === 1 ? index : this.#settled(index));
    indices.forEach((index, lane) => {
      if (layout.kind === "values") this.#assign(this.#value(index), lanes[lane]);
      else this.#storePacked(index, lanes[lane]);
    });
  }

  #settled(index: Code): Code {
    return index.readsMemory ? this.#writer.name(index, "at") : index;
  }

  #assign(place: Code, value: Code): void {
    this.#writer.line(`${place.text} = ${value.text};`);
  }

  #elementsOf(address: ElementAddress): readonly Code[] {
    if ("elements" in address) return address.elements;
    const first = this.#writer.reusable(calculate(address.vector, "*", address.lanes), "at");
    return times(address.lanes, (lane) => calculate(first, "+", lane));
  }

  #entry(index: Code): Code {
    const { variable, length } = this.#home;
    if (length === 1) return variable;
    // A constant index out of range is an error, even in a branch that never runs.
    const known = integerOf(index) ?? -1;
    return subscript(variable, known >= 0 && known < (length ?? 2 ** 24) ? index : this.#writer.atRunTime(index));
  }

  #value(index: Code): Code {
    const { layout, dtype } = this.#home;
    const width = layout.kind === "values" ? layout.width : 1;
    if (width === 1) return this.#entry(index);
    const at = this.#writer.reusable(index, "at");
    const vector = this.#entry(calculate(at, ">>", Math.log2(width)));
    const lane = calculate(at, "&", width - 1);
    const known = integerOf(lane);
    return known === undefined ? subscript(vector, lane) : laneOf(vector, { dtype, lanes: width }, known);
  }

  #fillsWords(lanes: number): boolean {
    return this.#home.layout.kind === "words" && this.#bits < 32 && lanes * this.#bits >= 32;
  }

  #wordsOf({ vector, lanes }: Extract<ElementAddress, { vector: Code }>): readonly Code[] {
    const count = lanes * this.#bits / 32;
    return count === 1 ? [vector] : this.#elementsOf({ vector, lanes: count });
  }

  #word(number: Code): Code {
    const { offset } = this.#home;
    return this.#entry(offset ? infix(offset, "+", number) : number);
  }

  get #isAtomic(): boolean {
    return this.#home.layout.kind === "words" && this.#home.layout.isAtomic;
  }

  #readWord(number: Code): Code {
    return this.#isAtomic ? invoke("atomicLoad", prefix("&", this.#word(number))) : this.#word(number);
  }

  #writeWord(number: Code, value: Code): void {
    if (this.#isAtomic) this.#atomically("atomicStore", this.#word(number), value);
    else this.#assign(this.#word(number), value);
  }

  #atomically(operation: string, word: Code, value: Code): void {
    this.#writer.line(`${invoke(operation, prefix("&", word), value).text};`);
  }

  /** The word that holds a narrow element, and the element's first bit in it. */
  #locate(index: Code): { word: Code; shift: Code } {
    const at = this.#writer.reusable(index, "at");
    const perWord = 32 / this.#bits;
    const shift = apply("u32", calculate(calculate(at, "&", perWord - 1), "*", this.#bits));
    return { word: calculate(at, ">>", Math.log2(perWord)), shift };
  }

  #loadPacked(index: Code): Code {
    if (this.#bits === 32) return reinterpret(this.#readWord(index), "uint32", this.#home.dtype, 1);
    if (this.#bits === 64) {
      return apply(INT64_TYPE, ...this.#elementsOf({ vector: index, lanes: 2 }).map((word) => this.#readWord(word)));
    }
    const { word, shift } = this.#locate(index);
    return this.#unpack(this.#readWord(word), shift);
  }

  #storePacked(index: Code, value: Code): void {
    const { dtype } = this.#home;
    const writer = this.#writer;
    if (this.#bits === 32) return this.#writeWord(index, reinterpret(writer.atRunTime(value), dtype, "uint32", 1));
    if (this.#bits === 64) {
      const pair = writer.reusable(value, "value");
      const words = this.#elementsOf({ vector: index, lanes: 2 });
      return words.forEach((word, i) => this.#writeWord(word, laneOf(pair, { dtype: "uint32", lanes: 2 }, i)));
    }
    // Only bits that must change do, so neither neighbours nor a thread that stores the same value are disturbed.
    const { word, shift } = this.#locate(index);
    const place = this.#word(word);
    const bits = writer.reusable(this.#bitsOf(value), "bits");
    const within = (background: string): Code => this.#insert(literal(background), bits, shift);
    this.#atomically("atomicAnd", place, within("0xffffffffu"));
    this.#atomically("atomicOr", place, within("0u"));
  }

  #unpack(word: Code, shift: Code): Code {
    const { dtype } = this.#home;
    const isSigned = machineOf(dtype) === "i32";
    const field = apply("extractBits", isSigned ? apply("i32", word) : word, shift, literal(`${this.#bits}u`));
    if (dtype === "float16") return reinterpret(field, "uint16", dtype, 1);
    return dtype === "bool" ? convert(field, "uint32", dtype, 1) : field;
  }

  #pack(values: readonly Code[]): Code {
    const [first, ...rest] = values.map((value) => this.#bitsOf(value));
    return rest.reduce((word, bits, i) => this.#insert(word, bits, literal(`${(i + 1) * this.#bits}u`)), first);
  }

  #insert(word: Code, bits: Code, shift: Code): Code {
    return apply("insertBits", word, bits, shift, literal(`${this.#bits}u`));
  }

  /** A u32 whose low bits are the element's. */
  #bitsOf(value: Code): Code {
    const { dtype } = this.#home;
    if (dtype === "float16") return reinterpret(value, dtype, "uint16", 1);
    return convert(machineOf(dtype) === "i32" ? this.#writer.atRunTime(value) : value, dtype, "uint32", 1);
  }
}
