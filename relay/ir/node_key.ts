import { bytesIn } from "../../support/typed_arrays.ts";
import { isExpr as isScalar } from "../../tir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import type { Expr } from "./expr.ts";

/** An array this short is known by its bytes, since passes make their own scalars anew each time. */
const SHORT_BYTES = 64;

const serials = new WeakMap<object, number>();
let objectsSeen = 0;

/** A number that is this object's alone. */
export function serialOf(object: object): number {
  return serials.get(object) ?? serials.set(object, objectsSeen++).get(object)!;
}

/** The same for constants, calls and items that would be the same if their children were. */
export function nodeKey(node: Expr): string {
  if (node.kind === "item") return `.${node.index}`;
  if (node.kind === "call") return node.op.name + dataKey(node.attrs);
  if (node.kind !== "constant") return node.kind;
  const { data, shape, dtype } = node.value;
  return `${dtype}[${shape}]${data.byteLength <= SHORT_BYTES ? bytesIn(data) : `@${serialOf(data)}`}`;
}

/** JSON alone has one form for NaN, the infinities and null. */
export function dataKey(data: unknown): string {
  return JSON.stringify(data, (_, value) => {
    if (ArrayBuffer.isView(value)) return `@${serialOf(value)}`;
    if (isScalar(value)) return `$${dim.keyOf(value as Dim)}`;
    return typeof value === "number" || typeof value === "bigint" ? `#${Object.is(value, -0) ? "-0" : value}` : value;
  });
}
