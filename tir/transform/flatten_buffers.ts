import { elementCount, flatIndex } from "../buffer.ts";
import type { Buffer } from "../expr.ts";
import type { PrimFunc } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { rewriteStmt } from "../traverse.ts";

/** Gives every access one index. Parameters keep their shapes, which bind the sizes, and are reached through views. */
export function flattenBuffers(func: PrimFunc): PrimFunc {
  const flattened = new Map<Buffer, Buffer>();

  function flat(buffer: Buffer): Buffer {
    if (buffer.shape.length === 1) return buffer;
    if (!flattened.has(buffer)) {
      const view = func.params.includes(buffer) ? { viewOf: buffer } : {};
      flattened.set(buffer, { ...buffer, shape: [elementCount(buffer)], ...view });
    }
    return flattened.get(buffer)!;
  }

  const accessed = redirectAccesses(func.body, ({ buffer, indices }) => ({
    buffer: flat(buffer),
    indices: [flatIndex(buffer, indices)],
  }));
  const body = rewriteStmt(accessed, {
    stmt: (stmt) => stmt.kind === "allocate" ? { ...stmt, buffer: flat(stmt.buffer) } : stmt,
  });
  return { ...func, scratch: func.scratch.map(flat), body };
}
