// Declares the WGSL variables behind buffers, and tells the scope where each buffer is.

import { type Buffer, constantValue, elementCount } from "../../../tir/mod.ts";
import type { Group } from "./bindings.ts";
import { combine } from "./formulas.ts";
import { elementTypeOf, type Layouts, needsPacking, type Values } from "./layout.ts";
import type { ShaderScope } from "./scope.ts";
import { mutable } from "./syntax.ts";

function countOf(buffer: Buffer): number {
  const count = constantValue(elementCount(buffer));
  if (count === undefined) throw new Error(`The size of "${buffer.name}" must be constant before WGSL is generated`);
  return Math.max(count, 1);
}

/** `name: type`, for a buffer of constant size. Narrow elements get a word each, so they need no atomics. */
export function declareFixed(buffer: Buffer, layout: Values, scope: ShaderScope): string {
  const { dtype } = buffer;
  const length = Math.ceil(countOf(buffer) / layout.width);
  const name = scope.writer.names.fresh(buffer.name);
  const element = elementTypeOf(layout, dtype);
  scope.house(buffer, { variable: mutable(name), dtype, layout, length });
  return `${name}: ${length === 1 ? element : `array<${element}, ${length}>`}`;
}

export function declareStorage({ members, isWritten }: Group, layouts: Layouts, scope: ShaderScope): string {
  const buffers = members.map(({ buffer }) => buffer);
  const isPlain = buffers.length === 1 && !needsPacking(buffers[0].dtype);
  const layout = isPlain ? layouts.values(buffers[0]) : layouts.words(buffers);
  const name = scope.writer.names.fresh(buffers.map((buffer) => buffer.name).join(" and "));
  for (const { buffer, offset } of members) {
    const start = offset === 0 ? undefined : scope.uniform(combine("div", offset, 4), `${buffer.name} start`);
    scope.house(buffer, { variable: mutable(name), dtype: buffer.dtype, layout, offset: start });
  }
  return `var<storage, ${isWritten ? "read_write" : "read"}> ${name}: array<${
    elementTypeOf(layout, buffers[0].dtype)
  }>;`;
}
