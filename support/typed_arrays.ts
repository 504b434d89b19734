// Typed arrays as bytes. Like WebAssembly, this takes the machine to be little-endian.

/** The class that holds each element type. Where two share one, the first is what such an array is taken to hold. */
export const ARRAY_CLASSES = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
  bool: Uint8Array,
  float16: globalThis.Float16Array ?? Uint16Array,
  bfloat16: Uint16Array,
};

export type ElementType = keyof typeof ARRAY_CLASSES;

export const ELEMENT_TYPES = Object.keys(ARRAY_CLASSES) as readonly ElementType[];

/** The element type of an array that names none, by the name of its class. */
export function plainTypeOf(className: string): ElementType | undefined {
  return ELEMENT_TYPES.find((type) => ARRAY_CLASSES[type].name === className);
}

function isArrayName(name: string): boolean {
  return plainTypeOf(name) !== undefined || name === "Uint8ClampedArray";
}

/** The built-in type of a typed array, even of a subclass's instance. */
export function typedArrayName(value: unknown): string | undefined {
  const name = ArrayBuffer.isView(value) ? Reflect.get(value, Symbol.toStringTag) : undefined;
  return isArrayName(name) ? name : undefined;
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

/** The bytes are copied unless they are the whole of their buffer. */
export function fromBytes(type: string, bytes: Uint8Array): ArrayBufferView {
  const Type = isArrayName(type) ? Reflect.get(globalThis, type) as typeof Uint8Array | undefined : undefined;
  if (!Type) throw new TypeError(`this engine has no typed array called ${JSON.stringify(type)}`);
  if (bytes.length % Type.BYTES_PER_ELEMENT !== 0) throw new TypeError(`${bytes.length} bytes make no whole ${type}`);
  return new Type(bytes.length === bytes.buffer.byteLength ? bytes.buffer : new Uint8Array(bytes).buffer);
}

/** What `typeof` gives for one element of this type, as a host function takes and gives it. */
export function scalarTypeOf(type: string): "boolean" | "bigint" | "number" {
  if (type === "bool") return "boolean";
  return type.endsWith("int64") ? "bigint" : "number";
}
