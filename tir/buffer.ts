import { int32 } from "./build_expr.ts";
import type { DType } from "./dtype.ts";
import type { Buffer, Index, Scope } from "./expr.ts";

export function buffer<D extends DType>(
  name: string,
  dtype: D,
  shape: readonly (Index | number)[],
  scope: Scope = "global",
): Buffer<D> {
  return { name, dtype, shape: shape.map(int32), scope };
}

/** A buffer like another, but for what `changes` says. Stride rules belong to one buffer's axes, so they stay behind. */
export function bufferLike({ strideRules: _, isConstant: __, ...model }: Buffer, changes: Partial<Buffer>): Buffer {
  return { ...model, ...changes };
}

export function elementCount({ shape }: Buffer): Index {
  return shape.reduce((count, extent) => count.mul(extent), int32(1));
}

/** The position of an element among all the buffer's elements. */
export function flatIndex({ shape }: Buffer, indices: readonly Index[]): Index {
  return indices.reduce((flat, index, axis) => axis === 0 ? index : flat.mul(shape[axis]).add(index), int32(0));
}

/** The inverse of {@link flatIndex}. Only the first index can be out of range. */
export function unflatIndex({ shape }: Pick<Buffer, "shape">, position: Index): Index[] {
  const indices: Index[] = [];
  for (const extent of shape.slice(1).reverse()) {
    indices.unshift(position.floorMod(extent));
    position = position.floorDiv(extent);
  }
  return shape.length === 0 ? [] : [position, ...indices];
}
