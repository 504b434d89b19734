// The protobuf wire format, read by a table of fields. Bytes are never copied, so weights stay where they are.

/** "int" is a signed integer as a number, and "int64" the same as a bigint. Any other name is that of a message. */
type FieldType = "string" | "bytes" | "int" | "int64" | "float" | "double" | (string & Record<never, never>);

/** For each message, its fields by number. A name that ends in "[]" is repeated. */
export type Schema = Readonly<Record<string, Readonly<Record<number, readonly [name: string, type: FieldType]>>>>;

/** The bytes are not a message. `isCutShort` if they end before it does. */
export class WireError extends Error {
  constructor(message: string, readonly isCutShort = false) {
    super(message);
  }
}

/** A subgraph takes three levels. */
export const MAX_DEPTH = 100;

const VARINT = 0;
const FIXED_64 = 1;
const SIZED = 2;
const FIXED_32 = 5;
const WIRE_TYPES: Readonly<Record<string, number>> = { int: VARINT, int64: VARINT, float: FIXED_32, double: FIXED_64 };

const decoder = new TextDecoder();

/** A field this long has a length of three bytes or more before it, which is room enough to align it. */
const MIN_ALIGNED_BYTES = 2 ** 14;
const ALIGNMENT = 4;

/**
 * Repeated fields are always there, and others only if the bytes have them. If the bytes are `expendable`, each long
 * field is moved back to where a typed array can view it, and they cannot be decoded again.
 */
export function decode<Message>(schema: Schema, name: string, bytes: Uint8Array, expendable = false): Message {
  return new Reader(schema, bytes, expendable).message(name, bytes.length, 0) as Message;
}

class Reader {
  readonly #view: DataView;
  #position = 0;

  constructor(
    private readonly schema: Schema,
    private readonly bytes: Uint8Array,
    private readonly expendable: boolean,
  ) {
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** A message that comes twice is merged: the later one's fields go `into` the earlier. */
  message(name: string, end: number, depth: number, into?: unknown): object {
    if (depth > MAX_DEPTH) throw new RangeError(`The model nests more than ${MAX_DEPTH} messages deep`);
    const fields = this.schema[name];
    const message = (into ?? {}) as Record<string, unknown>;
    for (const [key] of Object.values(fields)) if (key.endsWith("[]")) message[key.slice(0, -2)] ??= [];
    while (this.#position < end) {
      const tag = this.#small(end);
      const field = fields[Math.floor(tag / 8)];
      const wire = tag % 8;
      if (tag < 8) throw new WireError(`a ${name} has a field numbered 0`);
      if (!field) {
        this.#skip(wire, end);
        continue;
      }
      const [key, type] = field;
      const list = key.endsWith("[]") ? message[key.slice(0, -2)] as unknown[] : undefined;
      if (list && wire === SIZED && type in WIRE_TYPES) {
        for (const stop = this.#sized(end); this.#position < stop;) list.push(this.#value(type, stop, depth));
      } else if (wire !== (WIRE_TYPES[type] ?? SIZED)) throw new WireError(`the ${key} of a ${name} is not a ${type}`);
      else if (list) list.push(this.#value(type, end, depth));
      else message[key] = this.#value(type, end, depth, message[key]);
    }
    return message;
  }

  #value(type: FieldType, end: number, depth: number, earlier?: unknown): unknown {
    if (type === "int64" || type === "int") return type === "int" ? Number(this.#int64(end)) : this.#int64(end);
    if (type === "float") return this.#view.getFloat32(this.#advance(4, end), true);
    if (type === "double") return this.#view.getFloat64(this.#advance(8, end), true);
    const stop = this.#sized(end);
    if (type !== "bytes" && type !== "string") return this.message(type, stop, depth + 1, earlier);
    const start = this.#position;
    this.#position = stop;
    return type === "bytes" ? this.#aligned(start, stop) : decoder.decode(this.bytes.subarray(start, stop));
  }

  #aligned(start: number, stop: number): Uint8Array {
    const mayMove = this.expendable && stop - start >= MIN_ALIGNED_BYTES;
    const shift = mayMove ? (this.bytes.byteOffset + start) % ALIGNMENT : 0;
    if (shift > 0) this.bytes.copyWithin(start - shift, start, stop);
    return this.bytes.subarray(start - shift, stop - shift);
  }

  #skip(wire: number, end: number): void {
    if (wire === VARINT) this.#int64(end);
    else if (wire === SIZED) this.#position = this.#sized(end);
    else if (wire === FIXED_32 || wire === FIXED_64) this.#advance(wire === FIXED_32 ? 4 : 8, end);
    else throw new WireError(`a field has the unknown wire type ${wire}`);
  }

  /** Gives the position from which it moved. */
  #advance(length: number, end: number): number {
    if (length > end - this.#position) {
      throw new WireError("a field runs past the end of its message", end === this.bytes.length);
    }
    const start = this.#position;
    this.#position += length;
    return start;
  }

  /** Reads a length, and gives where that many bytes end. */
  #sized(end: number): number {
    const length = this.#small(end);
    this.#position = this.#advance(length, end);
    return this.#position + length;
  }

  #small(end: number): number {
    const first = this.bytes[this.#position];
    return first < 0x80 ? (this.#advance(1, end), first) : Number(BigInt.asUintN(64, this.#int64(end)));
  }

  #int64(end: number): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.bytes[this.#advance(1, end)];
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asIntN(64, value);
    }
    throw new WireError("an integer has more than ten bytes");
  }
}
