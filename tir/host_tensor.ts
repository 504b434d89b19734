import { ARRAY_CLASSES, ELEMENT_TYPES } from "../support/typed_arrays.ts";
import type { BuiltInType, CustomType, DType, HalfType, Scalar, StorageType } from "./dtype.ts";
import { checkDType, isCustom, isHalf, storageOf } from "./dtype.ts";
import { decodeHalf, encodeHalf } from "./half.ts";
import { castScalar } from "./scalar.ts";

/** Float16Array on an engine that has it. Others hold the bits of each float16 in a Uint16Array. */
export type Float16Data = typeof globalThis extends { Float16Array: { prototype: infer A } } ? A : Uint16Array;

/** The typed array that holds each element type. */
export interface TypedArrays {
  float32: Float32Array;
  float64: Float64Array;
  float16: Float16Data;
  /** The bits of each value. */
  bfloat16: Uint16Array;
  int8: Int8Array;
  int16: Int16Array;
  int32: Int32Array;
  int64: BigInt64Array;
  uint8: Uint8Array;
  uint16: Uint16Array;
  uint32: Uint32Array;
  uint64: BigUint64Array;
  bool: Uint8Array;
}

type CustomArrays = { [Storage in StorageType as CustomType<Storage>]: TypedArrays[Storage] };

/** The typed array that holds elements of type `D`. */
export type TypedArray<D extends DType = DType> = (TypedArrays & CustomArrays)[D];

/** A tensor in JavaScript's own memory, in row-major order. */
export interface HostTensor<D extends DType = DType> {
  readonly data: TypedArray<D>;
  readonly shape: readonly number[];
  /** Read off `data` unless given. It has to be given for `"bool"`, custom types, and 16-bit floats that come as bits. */
  readonly dtype?: D;
}

export function arrayClassOf(dtype: DType): typeof ARRAY_CLASSES[BuiltInType] {
  return ARRAY_CLASSES[isCustom(dtype) ? storageOf(dtype) : dtype];
}

/** Whether `data` is of a class that can hold `dtype`. The bits of float16 are welcome on every engine. */
export function canHold(data: unknown, dtype: DType): boolean {
  return data instanceof arrayClassOf(dtype) || (dtype === "float16" && data instanceof Uint16Array);
}

function holdsBits(data: TypedArray, dtype: DType): dtype is HalfType {
  return isHalf(dtype) && data instanceof Uint16Array;
}

export function readElement(data: TypedArray, dtype: DType, offset: number): Scalar {
  return holdsBits(data, dtype) ? decodeHalf(Number(data[offset]), dtype) : data[offset];
}

/** An array of `length` values, each of which must be a value of `dtype`. */
export function arrayOf<D extends DType>(dtype: D, length: number, valueAt: (offset: number) => Scalar): TypedArray<D> {
  const data = new (arrayClassOf(dtype))(length);
  const slots: { [offset: number]: Scalar } = data;
  for (let i = 0; i < length; i++) {
    slots[i] = holdsBits(data, dtype) ? encodeHalf(Number(valueAt(i)), dtype) : valueAt(i);
  }
  return data as TypedArray<D>;
}

/**
 * A copy of a host tensor in another dtype, converted as `cast` converts in a kernel. It is the way to make and to read
 * bfloat16 tensors, and float16 ones on an engine with no Float16Array.
 *
 * @example
 * ```ts
 * import { tir } from "../mod.ts";
 *
 * const packed = tir.castTensor({ data: Float32Array.of(1, Math.PI), shape: [2] }, "bfloat16");
 * console.log(tir.castTensor(packed, "float32").data); // 1, 3.140625
 * ```
 */
export function castTensor<To extends BuiltInType>(
  tensor: HostTensor | (Omit<HostTensor, "data"> & { readonly data: Uint8ClampedArray }),
  to: To,
): HostTensor<To> & { readonly dtype: To } {
  const data = tensor?.data instanceof Uint8ClampedArray ? new Uint8Array(tensor.data) : tensor?.data;
  const from = tensor?.dtype ?? ELEMENT_TYPES.find((dtype) => data instanceof ARRAY_CLASSES[dtype]);
  if (from === undefined || !Array.isArray(tensor.shape)) {
    throw new TypeError("castTensor takes a host tensor, { data, shape }, with a typed array as data");
  }
  for (const dtype of [from, to]) {
    checkDType(dtype);
    if (isCustom(dtype)) throw new TypeError(`castTensor cannot convert ${dtype}. Build a kernel that casts it`);
  }
  if (!canHold(data, from)) throw new TypeError(`A host tensor of ${from} needs ${arrayClassOf(from).name} data`);
  if (tensor.shape.reduce((count, extent) => count * extent, 1) !== data.length) {
    throw new RangeError(`A host tensor of shape [${tensor.shape.join(", ")}] cannot hold ${data.length} values`);
  }
  const converted = arrayOf(to, data.length, (i) => castScalar(readElement(data, from, i), from, to));
  return { data: converted, shape: [...tensor.shape], dtype: to };
}
