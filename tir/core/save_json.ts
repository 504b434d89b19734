// IR as JSON. Nodes are listed children first and refer to each other by position, so the text is flat however deep
// the IR is, and what was shared stays shared. The root is the last.

import { toBase64 } from "../../support/base64.ts";
import { bytesIn, typedArrayName } from "../../support/typed_arrays.ts";
import { entriesOf } from "./field.ts";
import { foldNodes } from "./fold_nodes.ts";
import { type Edge, isEdge, kindName, partsOf, rootEdge } from "./node_family.ts";

export const FORMAT = "weft-ir";
export const VERSION = 1;

/** In base64 this stays below the longest string that V8 can make. */
const MAX_ARRAY_BYTES = 2 ** 28;

/**
 * A module or a node as JSON text, which {@link loadJson} reads back. Spans are left out, so it holds no file paths.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * console.log(tir.saveJson(tir.variable("i").add(1)));
 * ```
 */
export function saveJson(root: object): string {
  const nodes = new Map<object, number>();
  const arrays = new Map<ArrayBufferView, number>();
  const lines: string[] = [];

  /** What JSON lacks is an object of one entry, whose key says what it is. So are objects, to tell them apart. */
  function encode(value: unknown): unknown {
    if (typeof value === "bigint") return { bigint: String(value) };
    if (Object.is(value, -0)) return { number: "-0" };
    if (typeof value === "number" && !Number.isFinite(value)) return { number: String(value) };
    if (typeof value !== "object" || value === null) return value;
    if (nodes.has(value)) return { node: nodes.get(value) };
    if (Array.isArray(value)) return value.map(encode);
    if (!ArrayBuffer.isView(value)) return { object: encodeEntries(entriesOf(value)) };
    if (!arrays.has(value)) arrays.set(value, arrays.size);
    return { array: arrays.get(value) };
  }

  function encodeEntries(entries: readonly [string, unknown][]): object {
    return Object.fromEntries(entries.map(([name, value]) => [name, encode(value)]));
  }

  function write({ node, family }: Edge): number {
    const saved = Object.entries(family.kind(kindName(node))!.fields).filter(([, field]) => !field.isUnsaved);
    const fields = encodeEntries(saved.map(([name]) => [name, Reflect.get(node, name)]));
    nodes.set(node, lines.length);
    return lines.push(JSON.stringify([family.name, kindName(node), fields]));
  }

  foldNodes(
    rootEdge("saveJson", root),
    ({ node }) => nodes.get(node),
    (edge) => ({ children: partsOf(edge).filter(isEdge), join: () => write(edge) }),
  );
  const heading = `"format":"${FORMAT}","version":${VERSION}`;
  return `{${heading},"nodes":[\n${lines.join(",\n")}\n],"arrays":[${writeArrays([...arrays.keys()])}]}\n`;
}

function writeArrays(arrays: readonly ArrayBufferView[]): string {
  const bytes = arrays.reduce((total, array) => total + array.byteLength, 0);
  if (bytes > MAX_ARRAY_BYTES) {
    throw new RangeError(
      `Cannot save ${bytes} bytes of constants as JSON: the limit is ${MAX_ARRAY_BYTES}. ` +
        `Make the largest ones parameters, and keep their values in a file of their own`,
    );
  }
  return arrays.map((array) => `\n["${typedArrayName(array)}","${toBase64(bytesIn(array))}"]`).join(",");
}
