import { elementCount, flatIndex } from "../buffer.ts";
import { int32 } from "../build_expr.ts";
import type { Buffer, Index } from "../expr.ts";
import type { PrimFunc } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { rewriteStmt } from "../traverse.ts";

/** Gives every access one index. Parameters keep their shapes, which bind the sizes, and are reached through views. */
export function flattenBuffers(func: PrimFunc): PrimFunc {
  const flattened = new Map<Buffer, Buffer>();

  function flat(buffer: Buffer): Buffer {
    if (buffer.shape.length === 1) return buffer;
    if (!flattened.has(buffer)) {
      const { strideRules, ...plain } = buffer;
      const length = strideRules ? paddedStrides(buffer)[0].mul(buffer.shape[0]) : elementCount(buffer);
      flattened.set(buffer, { ...plain, shape: [length], ...func.params.includes(buffer) && { viewOf: buffer } });
    }
    return flattened.get(buffer)!;
  }

  const accessed = redirectAccesses(func.body, ({ buffer, indices }) => ({
    buffer: flat(buffer),
    indices: [
      buffer.strideRules
        ? paddedStrides(buffer).reduce((sum, stride, axis) => sum.add(indices[axis].mul(stride)), int32(0))
        : flatIndex(buffer, indices),
    ],
  }));
  const body = rewriteStmt(accessed, {
    stmt: (stmt) => stmt.kind === "allocate" ? { ...stmt, buffer: flat(stmt.buffer) } : stmt,
  });
  return { ...func, scratch: func.scratch.map(flat), body };
}

function paddedStrides({ shape, strideRules }: Buffer): Index[] {
  const strides = [int32(1)];
  for (let axis = shape.length - 2; axis >= 0; axis--) {
    const dense = strides[0].mul(shape[axis + 1]);
    const rule = strideRules?.find((rule) => rule.axis === axis);
    strides.unshift(rule ? dense.add(int32(rule.offset).sub(dense).floorMod(rule.factor)) : dense);
  }
  return strides;
}
