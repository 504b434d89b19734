// Reads what save_json.ts writes. The text is data from anywhere: all of it is checked, and none of it is run.

import { fromBase64 } from "../../support/base64.ts";
import { show } from "../../support/options.ts";
import { fromBytes } from "../../support/typed_arrays.ts";
import { isPlainObject, MAX_DATA_DEPTH } from "./field.ts";
import type { IRNode } from "./module.ts";
import { familyNamed, fullKindName, isEdge, type NodeFamily, partsOf } from "./node_family.ts";
import { FORMAT, VERSION } from "./save_json.ts";

/**
 * The module or node that {@link saveJson} wrote, with new variables and buffers. Throws a SyntaxError for any other
 * text. Give the `kind` that you expect, to have that checked too.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4]);
 * const func = te.createPrimFunc([X, te.compute([4], (i) => X(i).neg())]);
 * const loaded = tir.loadJson<tir.PrimFunc>(tir.saveJson(func), "primFunc");
 * console.log(tir.structuralEqual(loaded, func)); // true
 * ```
 */
export function loadJson<N extends IRNode = IRNode>(text: string, kind?: N["kind"]): N {
  if (typeof text !== "string") throw new TypeError(`loadJson takes the text that saveJson gave, not ${show(text)}`);
  const { nodes, arrays } = parse(text);
  const reader = new Reader(arrays.map((entry, i) => within(`array ${i}`, () => readArray(entry))));
  const root = nodes.map((entry, i) => within(`node ${i}`, () => reader.read(entry))).at(-1) as N;
  if (kind !== undefined && root.kind !== kind) throw refusal(`it holds ${show(root)}, and not a ${kind}`);
  return root;
}

function refusal(reason: string, cause?: unknown): SyntaxError {
  return new SyntaxError(`Cannot load IR: ${reason}`, { cause });
}

function within<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw refusal(`${place} is not valid: ${(error as Error).message}`, error);
  }
}

function parse(text: string): { nodes: unknown[]; arrays: unknown[] } {
  let file: unknown;
  try {
    // A byte-order mark counts as white space here, though not in JSON.
    file = JSON.parse(text.trim());
  } catch (error) {
    throw refusal(`the text is not JSON, or is cut short (${(error as Error).message})`, error);
  }
  if (!isPlainObject(file) || file.format !== FORMAT) {
    throw refusal(`this JSON has no "format": "${FORMAT}", so saveJson did not write it`);
  }
  const { version, nodes, arrays } = file;
  if (typeof version === "number" && version > VERSION) {
    throw refusal(`it is in version ${version} of the format, and this Weft reads up to ${VERSION}. Upgrade Weft`);
  }
  if (version !== VERSION) throw refusal(`its version is ${show(version)}, which never existed`);
  if (!Array.isArray(nodes) || nodes.length === 0) throw refusal(`it has no "nodes"`);
  if (!Array.isArray(arrays)) throw refusal(`it has no "arrays"`);
  return { nodes, arrays };
}

function readArray(entry: unknown): ArrayBufferView {
  const [type, text] = Array.isArray(entry) ? entry : [];
  if (typeof type !== "string" || typeof text !== "string") throw new TypeError("it must be [type, base64]");
  return fromBytes(type, fromBase64(text));
}

const SPECIAL_NUMBERS: readonly unknown[] = ["NaN", "Infinity", "-Infinity", "-0"];

class Reader {
  readonly #arrays: readonly ArrayBufferView[];
  readonly #nodes: object[] = [];
  readonly #families = new Map<object, NodeFamily>();

  constructor(arrays: readonly ArrayBufferView[]) {
    this.#arrays = arrays;
  }

  read(entry: unknown): object {
    const [familyName, kind, saved] = Array.isArray(entry) ? entry : [];
    if (typeof familyName !== "string" || typeof kind !== "string" || !isPlainObject(saved)) {
      throw new TypeError("it must be [family, kind, fields]");
    }
    const family = familyNamed(familyName);
    const description = family?.kind(kind);
    if (!family || !description) {
      throw new TypeError(`${show(familyName)} has no kind ${show(kind)} here. If a newer Weft wrote it, upgrade`);
    }
    const { fields, make = (raw) => raw } = description;
    const raw = { ...kind && { kind }, ...this.#decodeEntries(saved, 0) };
    const name = fullKindName({ node: { kind }, family });
    const stray = Object.keys(saved).find((key) => !Object.hasOwn(fields, key) || fields[key].isUnsaved);
    if (stray !== undefined) {
      throw new TypeError(`${name} has no field ${show(stray)}. If a newer Weft wrote it, upgrade`);
    }
    // An object that merely looks like a node has been through no check.
    const impostor = partsOf({ node: raw, family, binding: "none" })
      .find((part) => isEdge(part) && this.#families.get(part.node) !== part.family);
    if (impostor) throw new TypeError(`${name}${impostor.path} must refer to an earlier node of the right family`);

    const node = make(raw);
    this.#nodes.push(node);
    this.#families.set(node, family);
    return node;
  }

  #decode(json: unknown, depth: number): unknown {
    // Twice the limit on data leaves room for the lists and records round it.
    if (depth > 2 * MAX_DATA_DEPTH) throw new TypeError("its fields nest too deep");
    if (typeof json !== "object" || json === null) return json;
    if (Array.isArray(json)) return json.map((item) => this.#decode(item, depth + 1));
    const entries = Object.entries(json);
    const [tag, value] = entries.length === 1 ? entries[0] : [];
    if (tag === "node") return pick("earlier node", this.#nodes, value);
    if (tag === "array") return pick("array", this.#arrays, value);
    if (tag === "number" && SPECIAL_NUMBERS.includes(value)) return Number(value);
    if (tag === "bigint" && typeof value === "string" && /^-?\d{1,1000}$/.test(value)) return BigInt(value);
    if (tag === "object" && isPlainObject(value)) return this.#decodeEntries(value, depth + 1);
    throw new TypeError(`an object with the keys ${show(Object.keys(json).join())} is no value of this format`);
  }

  #decodeEntries(json: object, depth: number): object {
    return Object.fromEntries(Object.entries(json).map(([name, value]) => [name, this.#decode(value, depth)]));
  }
}

function pick<T>(what: string, items: readonly T[], position: unknown): T {
  if (Number.isInteger(position) && items[position as number] !== undefined) return items[position as number];
  throw new TypeError(`there is no ${what} ${show(position)}`);
}
