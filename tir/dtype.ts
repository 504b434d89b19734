/** A floating-point element type. */
export type FloatType = "float32" | "float64";
/** An integer element type. Arithmetic on it wraps. */
export type IntType = "int8" | "int16" | "int32" | "int64" | "uint8" | "uint16" | "uint32" | "uint64";
/** The type of one element of a tensor, or of one lane of a vector. */
export type DType = FloatType | IntType | "bool";

/** One element's value: a bigint for the 64-bit integers, 0 or 1 for bool, otherwise a number. */
export type Scalar = number | bigint;

interface Traits {
  readonly family: "float" | "int" | "uint" | "bool";
  /** Width in memory. */
  readonly bits: number;
}

const TRAITS: Readonly<Record<DType, Traits>> = {
  float32: { family: "float", bits: 32 },
  float64: { family: "float", bits: 64 },
  int8: { family: "int", bits: 8 },
  int16: { family: "int", bits: 16 },
  int32: { family: "int", bits: 32 },
  int64: { family: "int", bits: 64 },
  uint8: { family: "uint", bits: 8 },
  uint16: { family: "uint", bits: 16 },
  uint32: { family: "uint", bits: 32 },
  uint64: { family: "uint", bits: 64 },
  bool: { family: "bool", bits: 8 },
};

export const DTYPES = Object.keys(TRAITS) as readonly DType[];

/** The longest that one axis may be. It leaves index arithmetic the headroom to round up to a tile in int32. */
export const MAX_EXTENT = 2 ** 30;

export function checkDType(dtype: unknown): asserts dtype is DType {
  if (typeof dtype !== "string" || !Object.hasOwn(TRAITS, dtype)) {
    throw new TypeError(`Unknown dtype ${JSON.stringify(dtype)}. Use one of ${DTYPES.join(", ")}`);
  }
}

export function bitsOf(dtype: DType): number {
  return TRAITS[dtype].bits;
}

export function bytesOf(dtype: DType): number {
  return TRAITS[dtype].bits / 8;
}

export function isFloat(dtype: DType): dtype is FloatType {
  return TRAITS[dtype].family === "float";
}

/** True for signed and unsigned integers, false for bool. */
export function isInt(dtype: DType): dtype is IntType {
  return TRAITS[dtype].family === "int" || isUnsigned(dtype);
}

export function isUnsigned(dtype: DType): boolean {
  return TRAITS[dtype].family === "uint";
}

/** Whether values of this type are bigints. */
export function isBigInt(dtype: DType): dtype is "int64" | "uint64" {
  return dtype === "int64" || dtype === "uint64";
}

/** The least and greatest values. For floats these are the infinities. */
export function limitsOf(dtype: DType): readonly [Scalar, Scalar] {
  const { family, bits } = TRAITS[dtype];
  if (family === "float") return [-Infinity, Infinity];
  if (family === "bool") return [0, 1];
  if (bits === 64) return family === "uint" ? [0n, 2n ** 64n - 1n] : [-(2n ** 63n), 2n ** 63n - 1n];
  return family === "uint" ? [0, 2 ** bits - 1] : [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
}
