// Typed arrays as bytes. Like WebAssembly, this takes the machine to be little-endian.

const NAMES = [
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "BigInt64Array",
  "BigUint64Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
];

/** The built-in type of a typed array, even of a subclass's instance. */
export function typedArrayName(value: unknown): string | undefined {
  const name = ArrayBuffer.isView(value) ? Reflect.get(value, Symbol.toStringTag) : undefined;
  return NAMES.includes(name) ? name : undefined;
}

export function bytesIn(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Whether they have the same type and the same bits. */
export function sameArrays(a: ArrayBufferView, b: ArrayBufferView): boolean {
  if (typedArrayName(a) !== typedArrayName(b) || a.byteLength !== b.byteLength) return false;
  if (a.buffer === b.buffer && a.byteOffset === b.byteOffset) return true;
  const x = bytesIn(a);
  const y = bytesIn(b);
  for (let i = 0; i < x.length; i++) if (x[i] !== y[i]) return false;
  return true;
}

/** A multiple of three, so that the pieces' texts can be joined. */
const PIECE_BYTES = 3 * 4096;

export function toBase64(array: ArrayBufferView): string {
  const bytes = bytesIn(array);
  const pieces: string[] = [];
  for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
    pieces.push(btoa(Reflect.apply(String.fromCharCode, null, bytes.subarray(start, start + PIECE_BYTES))));
  }
  return pieces.join("");
}

export function fromBase64(type: string, text: string): ArrayBufferView {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return fromBytes(type, bytes);
}

/** The bytes are copied unless they are the whole of their buffer. */
export function fromBytes(type: string, bytes: Uint8Array): ArrayBufferView {
  const Type = NAMES.includes(type) ? Reflect.get(globalThis, type) as typeof Uint8Array | undefined : undefined;
  if (!Type) throw new TypeError(`this engine has no typed array called ${JSON.stringify(type)}`);
  if (bytes.length % Type.BYTES_PER_ELEMENT !== 0) throw new TypeError(`${bytes.length} bytes make no whole ${type}`);
  return new Type(bytes.length === bytes.buffer.byteLength ? bytes.buffer : new Uint8Array(bytes).buffer);
}
