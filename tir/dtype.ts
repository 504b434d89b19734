import { ARRAY_CLASSES, ELEMENT_TYPES } from "../support/typed_arrays.ts";

/** A 16-bit float. Each operation on one is done in float32, and its result is rounded back. */
export type HalfType = "float16" | "bfloat16";
/** A float that targets compute in. */
export type WideFloatType = "float32" | "float64";
/** A floating-point element type. */
export type FloatType = WideFloatType | HalfType;
/** An integer element type. Arithmetic on it wraps. */
export type IntType = "int8" | "int16" | "int32" | "int64" | "uint8" | "uint16" | "uint32" | "uint64";
/** A type that can hold the values of a user's own type. */
export type StorageType = WideFloatType | IntType;
/** A user's own type, from `defineDType`. Its name ends in its storage type, so a runtime needs to know no more. */
export type CustomType<Storage extends StorageType = StorageType> = `custom[${string}]${Storage}`;
/** An element type that needs no defining. */
export type BuiltInType = FloatType | IntType | "bool";
/** The type of one element of a tensor, or of one lane of a vector. */
export type DType = BuiltInType | CustomType;

/** One element's value: a bigint for the 64-bit integers, 0 or 1 for bool, otherwise a number. */
export type Scalar = number | bigint;

interface Traits {
  readonly family: "float" | "int" | "uint" | "bool" | "custom";
  /** Width in memory. */
  readonly bits: number;
}

const TRAITS = Object.fromEntries(ELEMENT_TYPES.map((dtype) => {
  const [family] = dtype.match(/float|u?int|bool/)!;
  return [dtype, { family, bits: 8 * ARRAY_CLASSES[dtype].BYTES_PER_ELEMENT }];
})) as Readonly<Record<BuiltInType, Traits>>;

export const DTYPES: readonly BuiltInType[] = ELEMENT_TYPES;

/** The longest that one axis may be. It leaves index arithmetic the headroom to round up to a tile in int32. */
export const MAX_EXTENT = 2 ** 30;

const CUSTOM_TYPE = /^custom\[\w+\](float(32|64)|u?int(8|16|32|64))$/;

export function isCustomName(name: string): boolean {
  return CUSTOM_TYPE.test(name);
}

export function isCustom(dtype: DType): dtype is CustomType {
  return dtype.startsWith("custom[");
}

export function storageOf(dtype: CustomType): StorageType {
  return dtype.slice(dtype.indexOf("]") + 1) as StorageType;
}

function traitsOf(dtype: DType): Traits {
  return TRAITS[dtype as BuiltInType] ?? { family: "custom", bits: bitsOf(storageOf(dtype as CustomType)) };
}

export function checkDType(dtype: unknown): asserts dtype is DType {
  if (typeof dtype !== "string" || !(Object.hasOwn(TRAITS, dtype) || isCustomName(dtype))) {
    throw new TypeError(`Unknown dtype ${JSON.stringify(dtype)}. Use one of ${DTYPES.join(", ")}`);
  }
}

export function bitsOf(dtype: DType): number {
  return traitsOf(dtype).bits;
}

export function bytesOf(dtype: DType): number {
  return traitsOf(dtype).bits / 8;
}

export function isFloat(dtype: DType): dtype is FloatType {
  return traitsOf(dtype).family === "float";
}

export function isHalf(dtype: DType): dtype is HalfType {
  return dtype === "float16" || dtype === "bfloat16";
}

/** True for signed and unsigned integers, false for bool. */
export function isInt(dtype: DType): dtype is IntType {
  return traitsOf(dtype).family === "int" || isUnsigned(dtype);
}

export function isUnsigned(dtype: DType): boolean {
  return traitsOf(dtype).family === "uint";
}

export function intType(bits: number, unsigned = false): IntType {
  return `${unsigned ? "uint" : "int"}${bits}` as IntType;
}

/** Whether values of this type are bigints. */
export function isBigInt(dtype: DType): dtype is "int64" | "uint64" {
  return dtype === "int64" || dtype === "uint64";
}

/** The least and greatest values. For floats and custom types these are the infinities. */
export function limitsOf(dtype: DType): readonly [Scalar, Scalar] {
  const { family, bits } = traitsOf(dtype);
  if (family === "float" || family === "custom") return [-Infinity, Infinity];
  if (family === "bool") return [0, 1];
  if (bits === 64) return family === "uint" ? [0n, 2n ** 64n - 1n] : [-(2n ** 63n), 2n ** 63n - 1n];
  return family === "uint" ? [0, 2 ** bits - 1] : [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
}

/** Whether it is an integer of less than a word. */
export function isNarrowInt(dtype: DType): boolean {
  return isInt(dtype) && bitsOf(dtype) < 32;
}
