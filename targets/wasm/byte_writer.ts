/** Collects the bytes of Wasm's binary format. */
export class ByteWriter {
  readonly bytes: number[] = [];

  byte(value: number): this {
    this.bytes.push(value);
    return this;
  }

  raw(values: Iterable<number>): this {
    for (const value of values) this.bytes.push(value);
    return this;
  }

  /** Unsigned LEB128. */
  unsigned(value: number): this {
    if (value !== value >>> 0) throw new RangeError(`Cannot encode ${value} as an unsigned 32-bit integer`);
    for (; value >= 0x80; value >>>= 7) this.byte(value & 0x7f | 0x80);
    return this.byte(value);
  }

  /** Signed LEB128. */
  signed(value: bigint): this {
    for (; value < -0x40n || value >= 0x40n; value >>= 7n) this.byte(Number(value & 0x7fn) | 0x80);
    return this.byte(Number(value & 0x7fn));
  }

  /** A NaN is written as the canonical one, since its bits in JavaScript differ from machine to machine. */
  float(value: number, bytes: 4 | 8): this {
    if (Number.isNaN(value)) return this.raw(bytes === 4 ? [0, 0, 0xc0, 0x7f] : [0, 0, 0, 0, 0, 0, 0xf8, 0x7f]);
    const view = new DataView(new ArrayBuffer(bytes));
    view[bytes === 4 ? "setFloat32" : "setFloat64"](0, value, true);
    return this.raw(new Uint8Array(view.buffer));
  }

  /** Bytes, after their count. */
  sized(values: readonly number[] | Uint8Array): this {
    return this.unsigned(values.length).raw(values);
  }

  name(text: string): this {
    return this.sized(new TextEncoder().encode(text));
  }

  /** Items, after their count. */
  vector<T>(items: readonly T[], write: (item: T) => void): this {
    this.unsigned(items.length);
    for (const item of items) write(item);
    return this;
  }
}
