import type { DType } from "./dtype.ts";

/** The typed array that holds each element type. */
export interface TypedArrays {
  float32: Float32Array;
  float64: Float64Array;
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

/** The typed array that holds elements of type `D`. */
export type TypedArray<D extends DType = DType> = TypedArrays[D];

/** A tensor in JavaScript's own memory, in row-major order. */
export interface HostTensor<D extends DType = DType> {
  readonly data: TypedArray<D>;
  readonly shape: readonly number[];
  /** Read off `data` unless given. Only `"bool"`, which shares Uint8Array with `"uint8"`, has to be given. */
  readonly dtype?: D;
}
